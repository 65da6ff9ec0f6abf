"""Readers, data objects and bundled data."""

from mmstats.data._bundled import dataset
from mmstats.data._claims import Claims
from mmstats.data._read_claims import read_claims

__all__ = ["Claims", "dataset", "read_claims"]
