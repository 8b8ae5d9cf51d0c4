"""The units that are understood after a name or a number. Other words there may make it another quantity."""

import re
from functools import lru_cache

from workers.reading.text import fold

_SYMBOLS = (  # these take an SI prefix, in any letter case
    "m g s a k mol cd hz n pa j w c v f ohm Ω t h l b wh ah va var ev bar gy sv bq lm lx rad cal bit byte ib "
    "bps flop ton tonne gal pc yr da erg sec"
)
_WORDS = (
    "second minute min mn hour hr d day week wk month mo year y hourly daily weekly monthly annual timestep "
    "meter metre mile mi in inch ft foot feet yd acre ac ha hectare liter litre ltr gram lb lbf lbm oz kip "
    "psi psia psig ksi atm torr mmhg btu kbtu mmbtu therm hp rpm mph kph kmh kn kt knot gpm cfs cms cfm mgd "
    "lps bbl stb scf mscf deg degree degc degf celsius kelvin r sr db dba dbi dbm ppm ppb pu au a.u u amu "
    "hartree eh ry rydberg bohr ang angstrom å debye barn pcm watt joule volt amp newton pascal percent pct "
    "fraction ratio dimensionless unit item piece pcs each count person people veh vehicle pax job order "
    "customer atom cell mole particle step iter it op req call cycle tick run co2 co2e eq sq cu wall cpu "
    "usd eur gbp jpy chf cad aud nzd cny rmb inr sek nok dkk pln czk brl mxn zar krw rub dollar euro cent "
    "stk stück tag tage stunden minuten sekunden jour heure día hora"
)
_PART = re.compile(
    rf"(?:[yzafpnuµμmcdhkgt]|kilo|milli|micro|nano|mega|giga|centi)?(?:{'|'.join(_SYMBOLS.split())}|[km]?[$€£¥₹])"
    rf"|(?:kilo|milli|micro|nano|mega|giga|centi|[km])?(?:{'|'.join(map(re.escape, _WORDS.split()))})s?"
    r"|[%‰°º][cfk]?|[a-z]{2,}[a-rt-z]s"  # a plural counts things
)
_JOINT = re.compile(r"\bper\b|\bof\b|(?<!co)(?:\^|\*\*)?-?\d+(?:\.\d+)?|[-\s/*·⋅×_^()²³¹⁻]|\.(?=\w\w)")
SCALE = re.compile(
    r"(?i:thousand|[mb]illion|trillion|hundred|dozen|lakh|crore|tausend|milli?[aoó][rn]|miles de)\w*"
    r"|(?i:mio|mrd|mill?|mln|bn|tsd)\b(?!/)"
)
SPREAD = re.compile(  # in a bracket after a name, it makes another quantity for sure
    r"(?i)\b(?:std?[ ._]?(?:dev|err)\w*|std|s\.?d|s\.?e\.?m?|sigma|dev(?:iation)?s?|var(?:iances?)?|cv|ci|iqr"
    r"|err(?:or)?s?|residuals?|uncertaint\w+|half[ -]?widths?)\b|±|\+/-"
)
_NO_COUNTS = re.compile(
    r"(?i)\b(?:bound|limit|target|weight|change|delta|diff|\w+tile|previou|variou|minu|plu)s\b"
)
_CENTRAL = ("mean", "avg", "average", "total")  # which name the quantity itself


@lru_cache(1024)
def is_unit(text: str) -> bool:
    """Such as `kg`, `kJ/mol`, `m s-1`, `USD per day` and `-`; but not `std`, `Mio.` or `baseline`."""
    if SPREAD.search(text) or _NO_COUNTS.search(text) or SCALE.search(text) or len(text) > 60:
        return False
    parts = [part for part in _JOINT.split(text.lower()) if part]
    if not parts:
        return text.strip() in ("", "-", "--", "1")
    return all(_PART.fullmatch(part) or _PART.fullmatch(part.rstrip(".")) for part in parts)


def split_bracket(name: str) -> tuple[str, str]:
    """`cost (std)` is `cost`, and `std`."""
    bracket = re.search(r"(?<=\S)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])$", name[-200:])
    return (name[: -len(bracket[0])], (bracket[1] or bracket[2] or "").strip()) if bracket else (name, "")


def without_unit(name: str) -> tuple[str, str]:
    """`cost (USD)` is `cost`, and `USD`. A bracket that is no unit stays in the name, as in `cost (std)`."""
    bare, unit = split_bracket(name)
    indexed = name[len(bare) :][:1] != " " and re.fullmatch(r"\d*|[^\W\dKsmgVWJ]", unit)  # x(1), or Cl(f)
    plain = SCALE.sub("", unit).removeprefix("in ").lstrip("x× ")
    if bare == name or indexed or not (is_unit(plain) or unit.lower() in _CENTRAL):
        return name, ""
    bare, inner = without_unit(bare)  # as in `Electricity [J](Hourly)`
    return bare, f"{inner} {unit}".strip()


def has_name(spelling: str, name: str) -> bool:
    """It may have a unit; or, after a space, any bracket but a spread such as `(std)`."""
    bare, bracket = split_bracket(spelling)
    is_loose = spelling[len(bare) :][:1] == " " and not SPREAD.search(bracket)
    return fold(name) in (fold(spelling), fold(without_unit(spelling)[0]), fold(bare) * is_loose)
