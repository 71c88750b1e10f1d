"""Receivers: equalise, form mod-Λ LLRs, decode, and invert A; and the baselines."""

from ifphy.receivers.equalizer import equalize, mod_llrs
from ifphy.receivers.factory import from_scheme
from ifphy.receivers.observation import Observation, Receiver

__all__ = ["Observation", "Receiver", "equalize", "from_scheme", "mod_llrs"]
