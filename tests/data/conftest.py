import warnings

import pytest

from mmstats._errors import DataWarning
from mmstats.data import read_claims


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="claims.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def read_noted():
    """Read claims that may have notes, and check that each note was also a warning."""

    def read(source, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            claims = read_claims(source, **options)
        assert tuple(str(warning.message) for warning in caught) == claims.notes
        return claims

    return read


@pytest.fixture(scope="session")
def quietly():
    """Call a reader whose notes the test reads from its result."""

    def call(reader, *arguments, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            return reader(*arguments, **options)

    return call
