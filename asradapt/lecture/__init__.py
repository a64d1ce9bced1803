"""The loop with two recognisers: a pretrained network proposes words, and our HMMs judge them."""
