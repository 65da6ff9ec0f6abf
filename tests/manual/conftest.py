"""These tests compile some fifteen models, so only `make test-manual`, which names their file, collects them."""

collect_ignore = ["test_manual.py"]
