"""The two search engines, and decoding and alignment on top of them."""
