import torch
import toy


def test_to_moves_every_tensor():
    model = toy.speech_model()
    model = model.replace(acoustic_model=model.acoustic_model.replace(transform=torch.eye(6, 7)))
    model.to("meta")
    loose = [value for module in model.modules() for value in vars(module).values()]
    tensors = [*model.buffers(), *model.parameters(), *filter(torch.is_tensor, loose)]
    assert {tensor.device.type for tensor in tensors} == {model.device.type} == {"meta"}


def test_replace_leaves_the_original_alone(toy_model):
    other = toy_model.replace(language_model=toy.ngram(1), name="other")
    assert (toy_model.language_model.order, toy_model.name) == (3, "toy")
    assert other.language_model.order == 1 and other.hmm is toy_model.hmm
