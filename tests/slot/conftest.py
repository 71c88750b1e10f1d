import pytest

import ifphy


@pytest.fixture(scope="session")
def run():
    """Run so many frames, and return the points by their labels."""

    def points(link, snr_db, frames, **options):
        options = {"errors": frames, "workers": 1, "outage": None} | options
        return {x.receiver: x for x in ifphy.simulate(link, snr_db, frames=frames, **options)}

    return points
