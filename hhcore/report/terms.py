"""The words for a model's peak, cost and measures.

The models that are written in Python are all about isolation. A model file may be about anything,
so its report uses only the file's own words.
"""

from hhcore.engine.model.declaration import Model
from hhcore.engine.model.quantities import Quantity
from hhcore.report.wording import in_sentence, number_text, share_text


class Terms:
    def __init__(self, model: Model) -> None:
        usual, is_file = model.presentation, model.source is not None
        series = model.quantities[usual.peak_series]
        self.cost: Quantity | None = model.quantities[usual.cost] if usual.costs else None
        self.subject = "epidemic" if is_file else "isolation"
        self.chosen = "measures" if is_file else "isolation"
        """What follows "a choice of"."""
        self.cost_name = in_sentence(self.cost.label) if self.cost and is_file else "isolation"
        self.peak = f"peak of “{series.label}”" if is_file else "peak"
        """For where the peak is first mentioned."""
        self.at_once = "at once" if is_file else f"{series.label.lower()} at once"
        """What follows an amount of the peak."""


def attack_rate_text(rate: float) -> str:
    """Where people are reinfected it can pass 1, which a percentage would obscure."""
    text = number_text(rate)
    return f"{text} infections per person" if float(text) > 1 else share_text(min(rate, 1))
