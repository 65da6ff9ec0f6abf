import pytensor
import pytest


@pytest.fixture(autouse=True)
def _python_backend(request):
    """Compiling would take most of the time. Slow tests keep the default backend."""
    with pytensor.config.change_flags(**({} if "slow" in request.keywords else {"mode": "FAST_COMPILE"})):
        yield
