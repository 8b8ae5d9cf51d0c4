"""One week of a cabin with solar panels and a battery, hour by hour. The seed draws the household's load."""

from functools import cache
from importlib.resources import files

import numpy as np
import pvlib

LOAD = np.array([3, 3, 3, 3, 3, 4, 8, 10, 7, 5, 5, 5, 6, 5, 5, 6, 8, 12, 14, 13, 11, 9, 6, 4]) / 10  # kW
EFFICIENCY = 0.9  # of the battery, in and out together


@cache
def year():
    """The typical year of Greensboro, North Carolina, that comes with pvlib; and the sun's path."""
    weather, site = pvlib.iotools.read_tmy3(files("pvlib") / "data/723170TYA.CSV", coerce_year=1990)
    middles = weather.index - np.timedelta64(30, "m")
    sun = pvlib.solarposition.get_solarposition(middles, site["latitude"], site["longitude"])
    return weather, sun.set_axis(weather.index)


def simulate(inputs, seed):
    hours = slice(168 * (inputs["week"] - 1), 168 * inputs["week"])
    weather, sun = (table.iloc[hours] for table in year())
    light = pvlib.irradiance.get_total_irradiance(
        inputs["tilt"], 180, sun.apparent_zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    ).poa_global
    heat = pvlib.temperature.faiman(light, weather.temp_air, weather.wind_speed)
    power = 0.86 * pvlib.pvsystem.pvwatts_dc(light, heat, inputs["panels"], -0.004)
    rng = np.random.default_rng(seed)
    load = np.outer(rng.lognormal(0, 0.15, 7), LOAD).ravel() * rng.lognormal(0, 0.2, 168)
    stored, generated = inputs["battery"] / 2, 0.0
    for spare in power - load:
        stored = min(stored + spare * (EFFICIENCY if spare > 0 else 1), inputs["battery"])
        stored, generated = max(stored, 0), generated - min(stored, 0)
    return {"generated": generated, "solar_share": 1 - generated / load.sum()}
