"""A file for each stage of a link, whose `sections` draw what that stage has noted."""
