"""The families of claim amounts that can be fitted."""

from typing import Any

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.processes.phase_severities import MatrixPareto, MatrixWeibull, PhaseTypeExcess
from mmstats.processes.severity import NUMPY, Excess, Severity
from mmstats.processes.spliced import Spliced

_LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))


class Exponential(Excess):
    name, title, parameters = "exponential", "exponential", ("scale",)

    def _log_density(self, x: Any) -> Any:
        return self._log_survival(x) - self.m.log(self.values[0])

    def _log_survival(self, x: Any) -> Any:
        return (self.threshold - x) / self.values[0]

    def _amount_at(self, hazard: Floats) -> Floats:
        return self.threshold + self.values[0] * hazard

    def mean(self) -> Any:
        return self.threshold + self.values[0]

    def is_heavy(self) -> Any:
        return False


class Gamma(Severity):
    name, title, parameters = "gamma", "gamma", ("shape", "scale")

    def _log_density(self, x: Any) -> Any:
        m, (shape, scale) = self.m, self.values
        return (shape - 1) * np.log(x) - x / scale - shape * m.log(scale) - m.gammaln(shape)

    def _log_survival(self, x: Any) -> Any:
        return _log_upper_gamma(self.m, self.values[0], x / self.values[1])

    def simulate(self, size: int, rng: np.random.Generator) -> Floats:
        shape, scale = (np.broadcast_to(value, size) for value in self.values)
        values, start = rng.gamma(shape), self.threshold / scale
        low = np.flatnonzero(values < start)
        for _ in range(20):  # rejection, by turns from a shifted exponential law and from the whole one
            power, least = shape[low] - 1, start[low]
            tilt = np.where(power < least, np.maximum(power, 0) / least, np.nan)
            beyond = rng.standard_exponential(len(low)) / (1 - tilt)
            accepted = tilt * beyond - power * np.log1p(beyond / least) < rng.standard_exponential(len(low))
            values[low] = least + beyond
            low = low[~accepted]
            values[low] = rng.gamma(shape[low])
            low = low[values[low] < start[low]]
        rest = Gamma(self.threshold, {"shape": shape[low], "scale": scale[low]})
        values[low] = rest._amount_at(rng.standard_exponential(len(low))) / scale[low]  # exact too, but slow
        return scale * values

    def _amount_at(self, hazard: Floats) -> Floats:
        log_survival = self._log_kept() - hazard
        if np.any(log_survival < -690):
            return super()._amount_at(hazard)
        return self.values[1] * special.gammainccinv(self.values[0], np.exp(log_survival))

    def mean(self) -> Any:
        shape, scale = self.values
        log_above = _log_upper_gamma(NUMPY, shape + 1, self.threshold / scale)
        return shape * scale * np.exp(log_above - self._log_kept())

    def is_heavy(self) -> Any:
        return False


class Lognormal(Severity):
    name, title, parameters = "lognormal", "lognormal", ("mu", "sigma")
    size = "mu"

    def _log_density(self, x: Any) -> Any:
        mu, sigma = self.values
        return -(((np.log(x) - mu) / sigma) ** 2) / 2 - self.m.log(sigma) - (np.log(x) + _LOG_ROOT_2PI)

    def _log_survival(self, x: Any) -> Any:
        mu, sigma = self.values
        return self.m.log_ndtr((mu - np.log(x)) / sigma)

    def _amount_at(self, hazard: Floats) -> Floats:
        mu, sigma = self.values
        return np.exp(mu - sigma * special.ndtri_exp(self._log_kept() - hazard))

    def mean(self) -> Any:
        mu, sigma = self.values
        kept = special.log_ndtr((mu - np.log(self.threshold)) / sigma + sigma) if self.threshold else 0.0
        return np.exp(mu + sigma**2 / 2 + kept - self._log_kept())


class Weibull(Severity):
    name, title, parameters = "weibull", "Weibull", ("shape", "scale")

    def _log_density(self, x: Any) -> Any:
        m, (shape, scale) = self.m, self.values
        return m.log(shape) + shape * (np.log(x) - m.log(scale)) - np.log(x) + self._log_survival(x)

    def _log_survival(self, x: Any) -> Any:
        shape, scale = self.values
        return -self.m.exp(shape * (np.log(x) - self.m.log(scale)))

    def _amount_at(self, hazard: Floats) -> Floats:
        shape, scale = self.values
        return scale * (hazard - self._log_kept()) ** (1 / shape)

    def mean(self) -> Any:
        shape, scale = self.values
        order, hazard = 1 + 1 / shape, -self._log_kept()
        log_whole = np.log(scale) + special.gammaln(order)
        return np.exp(log_whole + _log_upper_gamma(NUMPY, order, hazard) + hazard)

    def is_heavy(self) -> Any:
        return self.values[0] < 1


class GeneralizedPareto(Excess):
    """Its shape is positive: claims have no upper bound."""

    name, title, parameters = "gpd", "generalised Pareto", ("shape", "scale")

    @classmethod
    def inflated(cls, values: Any, threshold: float, log_factor: Any, m: Any = NUMPY) -> dict[str, Any]:
        """Above a fixed threshold the law stays in the family. With the scale shape · threshold it is Pareto's,
        which inflation leaves as it is. Below that the scale falls, and a floor keeps it positive.
        """
        plain = super().inflated(values, threshold, log_factor, m)["scale"]
        if not threshold:
            return {"scale": plain}
        scale = plain + values["shape"] * threshold * (1 - m.exp(log_factor))
        return {"scale": m.maximum(scale, plain / 100)}

    def _log_density(self, x: Any) -> Any:
        shape, scale = self.values
        return (1 + shape) * self._log_survival(x) - self.m.log(scale)

    def _log_survival(self, x: Any) -> Any:
        shape, scale = self.values
        return -self.m.log1p((x - self.threshold) * (shape / scale)) / shape

    def _amount_at(self, hazard: Floats) -> Floats:
        shape, scale = self.values
        return self.threshold + scale * np.expm1(shape * hazard) / shape

    def mean(self) -> Any:
        shape, scale = self.values
        return self.threshold + scale / (1 - shape) if shape < 1 else np.inf


class Burr(Severity):
    """Type XII: P(X > x) = (1 + (x / scale)**shape) ** (-tail_index / shape)."""

    name, title, parameters = "burr", "Burr", ("shape", "scale", "tail_index")

    def _log_density(self, x: Any) -> Any:
        m, (shape, scale, index) = self.m, self.values
        power = shape * (np.log(x) - m.log(scale))
        return m.log(index) - np.log(x) + power - (1 + index / shape) * m.softplus(power)

    def _log_survival(self, x: Any) -> Any:
        shape, scale, index = self.values
        return -index / shape * self.m.softplus(shape * (np.log(x) - self.m.log(scale)))

    def _amount_at(self, hazard: Floats) -> Floats:
        shape, scale, index = self.values
        log_ratio = (hazard - self._log_kept()) / index
        return scale * np.exp(log_ratio) * (-np.expm1(-shape * log_ratio)) ** (1 / shape)

    def mean(self) -> Any:
        shape, scale, index = self.values
        if index <= 1:
            return np.inf
        a, b, log_kept = (index - 1) / shape, 1 + 1 / shape, self._log_kept()
        edge = np.exp(log_kept * shape / index)
        if edge < 1e-17:  # above the threshold, the law is Pareto's to the last digit
            return self.threshold * index / (index - 1)
        return scale * index / shape * np.exp(special.betaln(a, b) - log_kept) * special.betainc(a, b, edge)


class LognormalPareto(Severity):
    """A lognormal body below `splice` and a Pareto tail above, with a smooth density (Scollnik, 2007).

    In y = log(x / splice), the density is proportional to exp(-tail_index·y - min(y, 0)² / 2σ²).
    """

    name, title = "lognormal-pareto", "lognormal with a Pareto tail"
    parameters = ("sigma", "splice", "tail_index")
    size = "splice"

    def _log_density(self, x: Any) -> Any:
        m, (sigma, splice, index) = self.m, self.values
        y = np.log(x) - m.log(splice)
        return -index * y - (m.minimum(y, 0) / sigma) ** 2 / 2 - np.log(x)

    def _log_survival(self, x: Any) -> Any:
        return self._log_mass(x, self.values[2])

    def _log_kept(self) -> Any:
        return self._log_mass(self.threshold, self.values[2])

    def _log_mass(self, x: Any, index: Any) -> Any:
        """The log of the integral of that density in y from x upward, with the given index."""
        m, (sigma, splice, _) = self.m, self.values
        top = index * sigma
        log_body = m.log(sigma) + _LOG_ROOT_2PI + top**2 / 2
        if np.ndim(x) == 0 and x == 0:
            return m.softplus(log_body + m.log_ndtr(top) + m.log(index)) - m.log(index)
        y = np.log(x) - m.log(splice)
        # Φ(top) - Φ(bottom), from the upper tails, where both may be within rounding of 1.
        from_bottom = m.log_ndtr(-top - m.minimum(y, 0) / sigma)
        share = m.maximum(1 - m.exp(m.log_ndtr(-top) - from_bottom), 1e-300)
        body_over_tail = log_body + from_bottom + m.log(share * index)
        return m.softplus(body_over_tail) - m.log(index) - index * m.maximum(y, 0)

    def _amount_at(self, hazard: Floats) -> Floats:
        sigma, splice, index = self.values
        top, beyond = index * sigma, self._log_kept() - hazard + np.log(index)  # over the tail's own mass
        with np.errstate(all="ignore"):
            in_body = beyond + np.log(-np.expm1(-beyond) / top) - _LOG_ROOT_2PI - top**2 / 2
            log_above = np.minimum(np.logaddexp(special.log_ndtr(-top), in_body), 0)
            y = -sigma * (top + special.ndtri_exp(log_above))
        return splice * np.exp(np.where(beyond > 0, y, -beyond / index))

    def mean(self) -> Any:
        _, splice, index = self.values
        if index > 1:
            return splice * np.exp(self._log_mass(self.threshold, index - 1) - self._log_kept())
        return np.inf


def _log_upper_gamma(m: Any, a: Any, z: Any) -> Any:
    """log Q(a, z), by Legendre's continued fraction where Q itself would underflow."""
    turn = a + 200 + 15 * a**0.5
    far = m.maximum(z, turn)
    fraction = far + 11 - a
    for k in range(5, 0, -1):
        fraction = far + 2 * k - 1 - a - k * (k - a) / fraction
    remote = a * m.log(far) - far - m.gammaln(a) - m.log(fraction)
    return m.where(z < turn, m.log(m.gammaincc(a, m.minimum(z, turn))), remote)


PLAIN_FAMILIES = (Exponential, Gamma, Lognormal, Weibull, GeneralizedPareto, Burr, LognormalPareto)
FAMILIES: dict[str, type[Severity]] = {
    family.name: family for family in (*PLAIN_FAMILIES, Spliced, PhaseTypeExcess, MatrixPareto, MatrixWeibull)
}
