"""What the method keeps between rounds."""

from dataclasses import asdict, dataclass, field

from orchestrator.methods.interface import State
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage import constants
from orchestrator.model import Fit

_LAYOUT, _EARLIER = "two-stage 6", ("two-stage 4", "two-stage 5")  # they differ only in their fits


@dataclass
class SearchState:
    model: SurrogateState = field(default_factory=SurrogateState)
    centre: list[float] = field(default_factory=list)  # the model's optimum, in the user's units
    radius: float = constants.RADIUS[1]  # how far from the centre the true optimum may be, along an input
    horizon: int = 0  # with a tolerance: the runs after which the answer is next judged
    next_round_at: int = 0  # with no rounds: the runs after which a step next does what each round would
    regret: float | None = None  # the objective that more runs could gain at the centre, if that is feasible

    def dump(self) -> State:
        return {"layout": _LAYOUT, **asdict(self)}

    @classmethod
    def load(cls, state: State | None) -> "SearchState":
        """A blank one unless `state` has one of these layouts."""
        if state is None or state.get("layout") not in (_LAYOUT, *_EARLIER):
            return cls()
        fields = {name: value for name, value in state.items() if name != "layout"}
        kept = state["model"] | ({} if state["layout"] == _LAYOUT else {"fits": [], "size_fits": []})
        fits = {key: [fit and Fit(**fit) for fit in kept[key]] for key in ("fits", "size_fits")}
        fields["model"] = SurrogateState(**kept | fits)
        return cls(**fields)
