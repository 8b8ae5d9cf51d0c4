"""The words that are understood around a value. Any other word may make it another quantity."""

import re

from workers.reading.text import fold

Words = frozenset[str]


def _set(text: str) -> Words:
    return frozenset(text.split())


# A value with one of these is on the way to a later one.
PROGRESS = _set(
    "iter iters iteration iterations it itr itn nit niter step steps nstep istep timestep epoch t time "
    "timestamp date datetime clock elapsed minute hour day week month year period cycle pass gen generation "
    "round sweep loop batch tick frame stage phase level increment checkpoint interval progress running "
    "current intermediate interim partial i k iterate refinement zeit schritt tag temps pas jour tiempo paso "
    "simtime timesteps episode evals"
)
THINGS = _set("id name index case scenario rep replicate replication trial seed sample node")  # numbered ones
EARLY = PROGRESS | _set(
    "initial init start starting begin baseline before warm warmup burn transient input inputs parameters "
    "params config configuration settings options default defaults guess estimate preliminary previous old "
    "coarse debug trace"
)
ENDED = _set("done finished complete completed end ended converged success successfully termination fin ende")
RESULT = _set("final result results summary solution optimum optimal ergebnis ergebnisse endergebnis")
FINAL = (ENDED | RESULT) | _set(
    "output outputs total totals overall all mean average avg best report ok averages means global "
    "résultats resultados"
)
# These make it another quantity wherever they stand; the next, when they are all that sets it apart.
OTHER = _set(
    "std stdev stddev sd sigma deviation deviations var variance stderr sem se ci halfwidth percentile "
    "quantile timing timings timer timers profile profiler profiling cpu rms fluctuations "
    "residual residuals uncertainty"
)
APART = OTHER | _set(
    "min max minimum maximum lower upper median count error errors warning warn tolerance limit limits "
    "target targets weight weights change delta worst"
)
IDLE = _set(
    "the a an of for in at on to is are was with and after info notice root main am pm utc z np float "
    "mon tue wed thu fri sat sun jan feb mar apr may jun jul aug sep oct nov dec"
)
WORD = re.compile(  # with the number that follows it; but no hash
    r"(?<![^\W_])(?![a-f]{1,5}\d[a-f\d]{3})([^\W\d_]+)(?:[\s#=:_\"']*(\d+(?:(?:[.,:/-]|[eE][-+]?)\d+)*)|(?![^\W_]))"
)


def words_of(text: str) -> Words:
    return frozenset(word for word, _ in WORD.findall(fold(text))) - IDLE


def counter_in(line: str) -> tuple[str, float] | None:
    """The letters up to the first counter in a line such as `Begin step 3`, and its count."""
    for match in WORD.finditer(fold(line[:100])):
        if match[1] in PROGRESS and (count := re.match(r"\d+\.?\d*(?:e[-+]?\d+)?", match[2] or "")):
            return re.sub(r"[\W\d]", "", match.string[: match.end(1)]), float(count[0])
    return None
