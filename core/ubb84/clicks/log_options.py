"""The numbers that only logs take. This imports little, since every command builds their flags."""

from ubb84.request.spec import Spec

LAST_SLOT = 10**15  # sums of slots stay exact as floats
MOST_EVENTS = 10**8  # of a simulation: a few minutes, and a file of 3 GB

# fmt: off
FIRST = Spec("first", "First slot", "slot",
             "The block's first slot. The log must hold every click from a dead time before it.",
             None, 0, LAST_SLOT, integer=True)
LAST = Spec("last", "Last slot", "slot",
            "The block's last slot. The log must hold every click until a dead time after it.",
            None, 0, LAST_SLOT, integer=True)
SENT = Spec("sent", "Pulses sent", "pulses",
            "The block's pulses of the signal and then of each decoy, as Alice counted them.",
            None, 0, LAST_SLOT, integer=True)
STRAY_RATE = Spec("stray_rate", "Stray clicks", "Hz",
                  "Each detector's clicks outside the gate, which a plan does not expect.",
                  0.0, 0, 1e9)
# fmt: on
