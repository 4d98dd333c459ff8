"""Radiated emission on a test site (GB 4824, 9.1), and above 1 GHz for the current standards."""

from labemc.engine.procedure import Preparation

from .emission.antenna import AntennaTest
from .emission.settings import HeightSettings, TurningSettings


class RadiatedEmissionSettings(HeightSettings, TurningSettings):
    pass


class RadiatedEmission(AntennaTest):
    title = "Radiated emission"
    settings_model = RadiatedEmissionSettings

    def __init__(self, settings: RadiatedEmissionSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        heights = self.standard_heights(settings.heights)
        self.adopt(
            [
                self.antenna_group(
                    name, bands, angle_step=settings.angle_step, turns=True, heights=heights
                )
                for name, bands in self.share_range(preparation, conducted=False).items()
            ]
        )
