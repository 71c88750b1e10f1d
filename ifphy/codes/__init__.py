"""Linear codes over Z_p: construction, files, encoding and decoding."""

from ifphy.codes.baselines.convolutional import convolutional
from ifphy.codes.baselines.list_decoder import ListDecoder
from ifphy.codes.baselines.polar import polar
from ifphy.codes.baselines.trellis_decoders import Bcjr, Viterbi
from ifphy.codes.code import Code
from ifphy.codes.construct.coupled import coupled
from ifphy.codes.construct.ldpc import ldpc
from ifphy.codes.construct.multilevel import multilevel
from ifphy.codes.construct.nested import nested_ldpc
from ifphy.codes.construct.protograph import protograph
from ifphy.codes.construct.root.builder import root_ldpc
from ifphy.codes.construction_a import ConstructionA
from ifphy.codes.decode.belief_propagation import BeliefPropagation
from ifphy.codes.decode.decoder import Decoded, Decoder
from ifphy.codes.decode.fixed_point import FixedPoint
from ifphy.codes.decode.window import WindowDecoder
from ifphy.codes.files.formats import load, save
from ifphy.codes.interleaving import interleave
from ifphy.codes.levels import MultilevelCode
from ifphy.codes.linear import LinearCode, uncoded
from ifphy.codes.nested import NestedCodes
from ifphy.codes.shaping import ShapedCode

__all__ = [
    "Bcjr",
    "BeliefPropagation",
    "Code",
    "ConstructionA",
    "Decoded",
    "Decoder",
    "FixedPoint",
    "LinearCode",
    "ListDecoder",
    "MultilevelCode",
    "NestedCodes",
    "ShapedCode",
    "Viterbi",
    "WindowDecoder",
    "convolutional",
    "coupled",
    "interleave",
    "ldpc",
    "load",
    "multilevel",
    "nested_ldpc",
    "polar",
    "protograph",
    "root_ldpc",
    "save",
    "uncoded",
]
