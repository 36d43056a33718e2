"""The stations' readings as a method gets them: screened, and on the reference network's scale."""

from dataclasses import dataclass, replace

from fusion_core.faults import Screening, screen
from fusion_core.networks import Calibration, calibrate, calibrated
from fusion_core.prepare import Inputs
from fusion_core.prepare.readings import Readings
from fusion_core.support.arrays import Mask
from fusion_core.support.memo import lazy


@dataclass(frozen=True, eq=False)
class Vetting:
    screening: Screening
    calibrations: tuple[Calibration, ...]
    """One for each network that is no reference."""

    @lazy
    def inputs(self) -> Inputs:
        """With every reading, doubtful or not."""
        return calibrated(self.screening.inputs, self.calibrations)

    @lazy
    def trusted(self) -> Inputs:
        """What a method is fitted to."""
        if not self.screening.doubtful.any():
            return self.inputs
        return self.inputs.without(self.screening.doubtful, stores=self.inputs.stores)

    @lazy
    def events(self) -> Readings:
        """The doubtful readings that may yet be real."""
        return self.inputs.reference.take(self.screening.possible)

    @lazy
    def uncorrected(self) -> Mask:
        """The readings of the networks that need no correction, which alone can judge a map."""
        corrected = [each.name for each in self.calibrations if each.corrects]
        return ~self.inputs.reference.of_sources(corrected)

    @property
    def notes(self) -> tuple[str, ...]:
        on_networks = (each.note(self.inputs) for each in self.calibrations)
        return *self.screening.notes, *filter(None, on_networks)


def vet(inputs: Inputs) -> Vetting:
    """Once for these inputs. Screening allows for each site's usual offset, so it need not wait for calibration."""

    def compute() -> Vetting:
        screening = screen(inputs)
        if not inputs.has_stations or len(inputs.with_role("ground")) < 2:
            return Vetting(screening, ())
        sound = replace(inputs, reference=inputs.reference.take(~screening.doubtful))
        return Vetting(screening, calibrate(sound))

    return inputs.memo.get("vetting", compute)
