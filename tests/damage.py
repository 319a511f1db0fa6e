"""A hypothesis strategy for damaged copies of a file."""

from hypothesis import strategies as st

_PATCHES = st.binary(max_size=4) | st.text('0123456789.,;-e"\n\t ', max_size=4).map(str.encode)


@st.composite
def damaged(draw, sample):
    """`sample` with a few stretches of bytes cut out, replaced or put in."""
    data = bytearray(sample)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 1, 2, 10, len(data)]))] = draw(_PATCHES)
    return bytes(data)
