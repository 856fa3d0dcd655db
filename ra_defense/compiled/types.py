"""The arrays that a kernel can take. They may have any strides, unless they are `Dense`."""

from typing import Annotated, NamedTuple

from ra_defense.arrays import Flags, Floats, Integers


class Layout(NamedTuple):
    dtype: str
    dimensions: int
    order: str = "A"


Vector = Annotated[Floats, Layout("float64", 1)]
Matrix = Annotated[Floats, Layout("float64", 2)]
Dense = Annotated[Floats, Layout("float64", 2, "C")]
Dense32 = Annotated[Floats, Layout("float32", 2, "C")]
Indices = Annotated[Integers, Layout("int64", 1)]
IndexMatrix = Annotated[Integers, Layout("int64", 2)]
ShortMatrix = Annotated[Integers, Layout("int16", 2)]
DenseIndices32 = Annotated[Integers, Layout("int32", 2, "C")]
Mask = Annotated[Flags, Layout("bool", 1)]
MaskMatrix = Annotated[Flags, Layout("bool", 2)]
DenseMask = Annotated[Flags, Layout("bool", 1, "C")]
DenseMasks = Annotated[Flags, Layout("bool", 2, "C")]
DenseBytes = Annotated[Integers, Layout("uint8", 2, "C")]
