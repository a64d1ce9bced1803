import pytest
import toy

import asradapt
from asradapt.pipeline.trial_run import try_user_classes
from asradapt.search.cpu_engine import CpuEngine


class FlatFeatures(asradapt.FrontEnd):
    def forward(self, waveforms):
        return waveforms


class FewStates(asradapt.AcousticModel):
    def forward(self, features):
        return features


class Column(asradapt.LanguageModel):
    def forward(self, histories, words):
        return words[:, None].float()


class PerFeature(asradapt.FrameWeighting):
    def forward(self, segment):
        return segment.features


class FewMeans(asradapt.AcousticAdaptation):
    def forward(self, model, statistics):
        return model.replace(means=model.means[:1])


class Counts(asradapt.LanguageAdaptation):
    def forward(self, model, counts):
        return counts


@pytest.mark.parametrize(
    ("name", "parts", "methods"),
    [
        ("FlatFeatures", {"front_end": FlatFeatures()}, {}),
        ("FewStates", {"acoustic_model": FewStates()}, {}),
        ("Column", {}, {}),
        ("PerFeature", {}, {"weighting": PerFeature()}),
        ("FewMeans", {}, {"acoustic": [FewMeans()]}),
        ("Counts", {}, {"language": Counts()}),
    ],
)
def test_a_class_that_returns_the_wrong_thing_is_named(name, parts, methods):
    decoder = asradapt.Decoder(toy.speech_model().replace(**parts), CpuEngine())
    if name == "Column":
        decoder = decoder.with_language_model(Column(decoder.language_model.vocabulary, 2))
    with pytest.raises(asradapt.AsrAdaptError, match=f"{name} returned"):
        try_user_classes(decoder, asradapt.Adaptation(**methods), 0)
