"""The slot of the 5G uplink as a link: its air, its transport blocks and their rates."""
