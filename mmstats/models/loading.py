"""Opening a saved fit."""

from mmstats._errors import InputError
from mmstats._files import PathLike
from mmstats.data import restore
from mmstats.models import storage
from mmstats.models.claims_fit import ClaimsFit
from mmstats.models.pooled_fit import PooledFit, observed_group
from mmstats.models.record import Record


def load(path: PathLike) -> ClaimsFit | PooledFit:
    """Open a fit that its `save` or the command line wrote. It gives the same bands as before."""
    groups, kind, details = storage.read(path)
    if kind not in (ClaimsFit._kind, PooledFit._kind):
        raise InputError(f"{path} holds a fit of the kind {kind!r:.40}, from a newer mmstats; upgrade it")
    try:
        record = Record.from_dict(details)
        plan = record.specification
        severity = () if plan.severity is None else plan.family.parameters
        groups["posterior"][["mean_rate", "rates", "generator", "final_regime", *severity, *plan.priors]]
        if kind == ClaimsFit._kind:
            return ClaimsFit(restore(groups["observed_data"]), record, groups)
        portfolios = {name: restore(groups[observed_group(n)]) for n, name in enumerate(plan.portfolios)}
        return PooledFit(portfolios, record, groups)
    except (KeyError, TypeError, AttributeError) as error:
        raise storage.damaged(path, error) from error
