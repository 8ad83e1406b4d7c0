"""Following one event from a trial curve, taking it out of the section, and weighing it."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesvel.picking.curves import Curve
from bayesvel.picking.section import RAYLEIGH_MEDIAN, SAMPLES, Section

FEWEST_TRACES = 7
FAINT = 0.2  # of a neighbour, whose multiples and leavings can be so strong
LAGS = np.arange(-3 * SAMPLES // 2, 3 * SAMPLES + 1)  # a wavelet and its ringing, in samples
_CORE = abs(LAGS) <= 0.6 * SAMPLES
_FADED = 0.15  # of an event's own strength, below which its signal has ended
_FALSE_ALARMS = 0.01  # the chance that noise gives an event anywhere in a record
MARGIN = 1.4  # an event's extent and strength are fitted too, and the clutter is an estimate
_DISPLACEMENTS = 300


@dataclass(eq=False)
class Event:
    """The curve runs along the crest of the wavelet's envelope, on `rows` of the section."""

    curve: Curve
    free: tuple[str, ...]  # which of the curve's numbers are fitted; none, if it was tracked freely
    rows: np.ndarray
    times: np.ndarray
    amplitude: np.ndarray  # complex, so that it also holds small delays
    wavelet: np.ndarray  # at LAGS, with an envelope of one at the crest
    _taken: tuple[np.ndarray, np.ndarray, np.ndarray] | None = field(default=None, repr=False)

    @property
    def strength(self) -> float:
        return float(np.quantile(abs(self.amplitude), 0.9))

    @property
    def t0(self) -> float:
        return float(self.times.min())

    @property
    def taken(self) -> bool:
        return self._taken is not None

    def take_out(self, section: Section) -> None:
        place = section.index(self.times)[:, None]
        columns = place.astype(int) + LAGS[1:]
        last = LAGS[-1]
        if "delay" in self.free:
            # Behind a direct wave of little moveout, a reflection cannot be told from its ringing.
            last = np.clip(np.ptp(place) - 1.75 * SAMPLES, SAMPLES, last)
        taper = np.clip(np.minimum(LAGS - LAGS[0], last - LAGS) / (SAMPLES / 2), 0, 1)
        values = self.amplitude[:, None] * np.interp(columns - place, LAGS, self.wavelet * taper)
        inside = (columns >= 0) & (columns < section.signal.shape[1])
        rows = np.broadcast_to(self.rows[:, None], columns.shape)
        self._taken = rows[inside], columns[inside], values[inside].astype(np.complex64)
        section.signal[self._taken[:2]] -= self._taken[2]

    def put_back(self, section: Section) -> None:
        if self._taken is not None:
            section.signal[self._taken[:2]] += self._taken[2]
        self._taken = None


LeftOut = list[tuple[Event, str]]  # each with why


def smoothed(values: np.ndarray, width: float) -> np.ndarray:
    return gaussian_filter1d(values, max(width, 1.5), mode="reflect")


def _best_run(votes: np.ndarray, through: int | None) -> slice:
    """The stretch with the largest sum, which goes `through` a given place if there is one."""
    total = np.r_[0, np.cumsum(votes)]
    if through is not None:
        return slice(total[: through + 1].argmin(), through + 1 + total[through + 1 :].argmax())
    last = int((total - np.minimum.accumulate(total)).argmax())
    return slice(total[: last + 1].argmin(), last)


def _extent(section: Section, curve: Curve, rows: np.ndarray) -> np.ndarray:
    """The traces over which the signal keeps the phase that it has on `rows`.

    Each trace votes by its phase alone, so noise of any size votes against, and a strong event
    that crosses costs only the traces that it covers.
    """
    known = section.at(rows, section.times(curve, rows))
    wider = np.arange(max(rows[0] - rows.size, 0), min(rows[-1] + rows.size + 1, len(section.rows)))
    values = section.at(wider, times := section.times(curve, wider))
    faded = _FADED * np.quantile(abs(known), 0.9) * section.profile + 1e-30
    votes = (values * np.exp(-1j * np.angle(known.sum()))).real / np.maximum(abs(values), faded)
    return wider[_best_run(votes - 0.5, int(times.argmin()) if section.profile else None)]


def _adjusted(section: Section, curve: Curve, free: tuple[str, ...], rows: np.ndarray) -> Curve:
    """One Gauss-Newton step that evens the phase along the curve, and moves it to the crest."""
    times = section.times(curve, rows)
    near = np.arange(-SAMPLES // 2, SAMPLES // 2 + 1)
    window = section.at(rows[:, None], times[:, None] + near * section.step)
    values = window[:, near.size // 2]
    values = values * np.exp(-1j * np.angle(values.sum()))
    size = smoothed(abs(values), rows.size / 8) + 1e-30
    late = -np.angle(values) * section.period / (2 * np.pi)
    weight = np.sqrt(size * np.minimum(abs(values), size)) * np.cos(np.angle(values) / 2) ** 2
    envelope = abs(window.sum(axis=0))
    if 0 < envelope.argmax() < near.size - 1:  # otherwise it is the flank of another event
        late += near[envelope.argmax()] * section.step
    scales = {
        "apex": curve.velocity * section.period,
        "vertical": curve.vertical,
        "velocity": curve.velocity,
        "delay": section.period,
    }

    def moved(steps: np.ndarray) -> Curve:
        changes = zip(free, steps, strict=True)
        return curve._replace(**{k: getattr(curve, k) + s * scales[k] for k, s in changes})

    slopes = (section.times(moved(1e-4 * np.eye(len(free))[..., None]), rows) - times) / 1e-4
    steps = np.linalg.lstsq((slopes * weight).T, late * weight)[0]
    return moved(steps / max(1, abs(steps).max() / 0.4))


def follow(section: Section, curve: Curve, free: tuple[str, ...], rows: np.ndarray) -> Event | None:
    """The event that a trial curve meets on `rows`, as far as it goes, if there is one."""
    slowest, fastest = section.velocities
    for _ in range(4):
        if rows.size < FEWEST_TRACES:
            return None
        curve = _adjusted(section, curve, free, rows)
        rows = _extent(section, curve, rows)
    # A direct wave of an impossible speed is how wrong offsets are noticed.
    possible = "delay" in free or 0.8 * slowest < curve.velocity < 1.2 * fastest
    if rows.size < FEWEST_TRACES or not possible:
        return None
    return along_times(section, curve, free, rows, section.times(curve, rows), rows.size / 16)


def along_times(
    section: Section,
    curve: Curve,
    free: tuple[str, ...],
    rows: np.ndarray,
    times: np.ndarray,
    smoothing: float,
) -> Event:
    """The wavelet at these times, and its amplitude, which is smoothed over so many traces."""
    window = section.at(rows[:, None], times[:, None] + LAGS * section.step)
    wavelet = window.sum(axis=0)
    for _ in range(2):
        wavelet = wavelet / (abs(wavelet[LAGS == 0]) + 1e-30)
        each = window[:, _CORE] @ wavelet[_CORE].conj() / (np.sum(abs(wavelet[_CORE]) ** 2) + 1e-30)
        amplitude = smoothed(each, smoothing)
        wavelet = amplitude.conj() @ window / (np.sum(abs(amplitude) ** 2) + 1e-30)
    crest = abs(wavelet[LAGS == 0])
    return Event(curve, free, rows, times, amplitude * crest, wavelet / (crest + 1e-30))


def followed_again(section: Section, events: list[Event]) -> list[Event]:
    """Mend each event, now that the others are out of its way. Returns those that remain."""
    found = []
    for event in events:
        event.put_back(section)
        if again := follow(section, event.curve, event.free, event.rows):
            vars(event).update(vars(again))
            event.take_out(section)
            found.append(event)
    return found


def significance(section: Section, event: Event, part: np.ndarray | slice = slice(None)) -> float:
    """The stack along an event that has been taken out, in standard deviations of clutter.

    The clutter is what the same curve stacks to at other places nearby, so it counts whatever
    the record holds, however that is correlated.
    """
    rows, times, size = event.rows[part], event.times[part], event.amplitude[part].real
    if not rows.size:
        return 0.0
    rng, reach = np.random.default_rng(0), 4 * event.rows.size * section.profile
    first, last = max(-reach, -rows[0]), min(reach, len(section.rows) - 1 - rows[-1])
    aside = rng.integers(first, last + 1, (_DISPLACEMENTS, 1))
    span = section.period * (2 if section.profile else 5)
    early, late = section.gather.time[[0, -1]] - np.quantile(times, [0.2, 0.8])
    later = rng.uniform(max(-span, min(early, 0)), min(span, max(late, 0)), (_DISPLACEMENTS, 1))
    if not section.profile:  # there is no room to move aside, so the curve is tilted instead
        later = later + rng.uniform(-span, span, later.shape) * np.linspace(-1, 1, rows.size) / 2
    # The direct wave's tail is far more cluttered than the times around it.
    tried = [later, later / 8][: 1 + section.profile]
    clutter = max(np.median(abs(section.at(rows + aside, times + each) @ size)) for each in tried)
    return float(size @ size / (clutter / RAYLEIGH_MEDIAN + 1e-30))


def prominence(section: Section, event: Event) -> float:
    """Its stack over the usual one of the same curve a little earlier or later."""
    lags = section.period * np.r_[-5:-1:0.25, 1.25:5.25:0.25][:, None]
    size = event.amplitude.real
    around = np.median(abs(section.at(event.rows, event.times + lags) @ size))
    return float(size @ size / (around + 1e-30))


def threshold(section: Section) -> float:
    """The significance that noise reaches with a small chance, among all the curves tried."""
    curves = section.signal.size / SAMPLES * 20
    return float(MARGIN * np.sqrt(2 * np.log(curves / _FALSE_ALARMS)))
