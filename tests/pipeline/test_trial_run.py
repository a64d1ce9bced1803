import pytest
import torch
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
        ("PerFeature", {}, {"acoustic": [asradapt.Map()], "weighting": PerFeature()}),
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


class NoPrior(asradapt.AcousticAdaptation):
    def forward(self, model, statistics):
        return model.replace(means=statistics.sums(model) / statistics.counts[..., None])


class InPlace(asradapt.AcousticAdaptation):
    def forward(self, model, statistics):
        model.means += 0.5
        return model


class Negative(asradapt.AcousticAdaptation):
    def forward(self, model, statistics):
        return model.replace(covariances=-model.covariances)


@pytest.mark.parametrize(
    ("step", "cause"), [(NoPrior, "NaN"), (InPlace, "changed the model"), (Negative, "positive")]
)
def test_an_update_that_spoils_a_model_is_named(step, cause):
    decoder = asradapt.Decoder(toy.speech_model(), CpuEngine())
    with pytest.raises(asradapt.AsrAdaptError, match=f"{step.__name__} .*{cause}"):
        try_user_classes(decoder, asradapt.Adaptation([step()]), 0)
    assert torch.equal(decoder.acoustic_model.means, toy.speech_model().acoustic_model.means)


def test_an_update_may_return_float64():
    class Double(asradapt.AcousticAdaptation):
        def forward(self, model, statistics):
            return model.replace(means=model.means.double() + 1)

    model = toy.speech_model()
    features, states = toy.speak(model, "a cab")
    labelled = asradapt.LabelledSegment.of(
        features, asradapt.StatePosteriors.from_alignment(states)
    )
    adapted = asradapt.Adaptation([Double()])([labelled], model.acoustic_model).acoustic_model
    torch.testing.assert_close(adapted.means, model.acoustic_model.means + 1)
