import os

import pytest


@pytest.fixture(scope="module", autouse=True)
def environment():
    """The bridges' environment, with none of the developer's own secrets."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("COOKPLAN_TOKEN", "SQUARE_ACCESS", "SQUARE_SIGNATURE")):
                patch.delenv(name)
        yield patch
