"""The one table of names, units, ranges and defaults."""

from dataclasses import replace

from ubb84.request.spec import Spec, Tag

# fmt: off
SPECS: dict[str, Spec] = {spec.name: spec for spec in (
    Spec("kappa", "Modulator transmissivity κ", "0–1",
         "The share of light that passes a phase modulator; 1 is a balanced interferometer.",
         0.5, 0.01, 1),
    Spec("eta", "Total transmissivity η", "0–1",
         "The share of light that gets through the coupling, the fibre and the detectors. Bob's "
         "modulator adds a loss of its own.",
         0.5, 1e-6, 1, tags=Tag.SIMULATED),
    Spec("p_dark", "Dark counts p_d", "per slot",
         "The chance that one detector clicks without light in one time slot.",
         8.5e-7, 0, 1e-2),
    Spec("dark_counts", "Dark-count model", "model",
         "Whether the dark-count rate is known (trusted), left to Eve (untrusted), "
         "or only limited from above (bounded).",
         "trusted", choices=("trusted", "untrusted", "bounded"), tags=Tag.TRUST),
    Spec("trusted_loss", "Trusted loss", "fraction",
         "The share of the loss that lies in Bob's detectors, out of Eve's reach.",
         0.0, 0, 1, tags=Tag.SIMULATED | Tag.TRUST | Tag.SELDOM_SET),
    Spec("visibility", "Visibility V", "fraction",
         "The interference contrast; single photons then err at the rate (1 − V)/2.",
         1.0, 0.5, 1, tags=Tag.SIMULATED),
    Spec("flag_bound", "Flag bound", "model",
         "Which bound limits the pulses that reach Bob with many photons: the published one "
         "(paper), or our tighter one, which is not peer-reviewed (sharp).",
         "paper", choices=("paper", "sharp"), tags=Tag.TRUST),
    Spec("na", "Alice's cutoff N_A", "photons",
         "Pulses of more photons than this count as known to Eve.",
         3, 1, 8, integer=True),
    Spec("nb", "Bob's cutoff N_B", "photons",
         "When more photons than this reach Bob, the proof lets Eve choose which detectors click.",
         4, 1, 8, integer=True, tags=Tag.TRUST),
    Spec("f_ec", "Error-correction inefficiency", "× Shannon limit",
         "How much more than the Shannon limit error correction discloses.",
         1.22, 1, 3),
    Spec("slack", "Slack", "probability",
         "The proof lets each observed probability p(x, k | n) be off by this much, as the paper "
         "does where no state fits the data.",
         0.0, 0, 1e-2, tags=Tag.SELDOM_SET),
    Spec("kappa_bob", "Bob's modulator κ_B", "0–1",
         "The share of light that passes Bob's modulator, if it differs from Alice's.",
         None, 0.01, 1, since=2),
    Spec("key_basis", "Key-basis chance", "probability",
         "Alice and Bob each choose the 0° basis with this chance, and only that basis gives key. "
         "Without this setting, both bases are chosen evenly and give key. "
         "With decoys, Alice may have a chance for each intensity, signal first.",
         None, 0.5, 0.999, decoy_low=0.001, tags=Tag.BASES, since=2),
    Spec("slots", "Time slots", "receiver",
         "Whether Bob records all three time slots, as in the paper, or the middle one alone.",
         "all", choices=("all", "middle"), tags=Tag.SELDOM_SET, since=2),
    Spec("intensity_error", "Intensity error", "fraction",
         "Each intensity is known only to this relative error, which applies only with decoys. "
         "Each intensity may have its own error, signal first; a decoy's may then reach 1.",
         0.0, 0, 0.5, decoy_low=0, decoy_high=1, tags=Tag.TOLERANCE, since=2),
    Spec("key_basis_bob", "Bob's key-basis chance", "probability",
         "Bob's chance of the key basis, if it differs from Alice's; for a passive receiver, the "
         "share of the light that goes to the key arm.",
         None, 0.5, 0.999, tags=Tag.DEVICE | Tag.BASES, since=3),
    Spec("bob_choice", "Bob's choice of basis", "receiver",
         "Whether Bob switches his basis (active), or a beam splitter feeds two arms (passive).",
         "active", choices=("active", "passive"), tags=Tag.DEVICE, since=3),
    Spec("test_share", "Test share", "fraction",
         "Both bases are chosen evenly and give key, and this random share of the rounds is "
         "tested. A plan can find the best share.",
         None, 1e-4, 0.9, word="best", tags=Tag.DEVICE | Tag.BASES, since=3),
    Spec("states", "States sent", "states",
         "How many states Alice sends. With three, she sends only the 90° state in the test basis.",
         4, 3, 4, integer=True, tags=Tag.DEVICE, since=3),
    Spec("mismatch", "Detector mismatch", "fraction",
         "In every mode, each of Bob's efficiencies is at least 1 − this times the greatest.",
         0.0, 0, 0.9, tags=Tag.DEVICE | Tag.TOLERANCE, since=3),
    Spec("state_error", "State error", "degrees",
         "The greatest angle on the Bloch sphere between a pulse and its ideal state.",
         0.0, 0, 20, tags=Tag.DEVICE | Tag.TOLERANCE, since=3),
    Spec("leakage", "Leakage", "photons",
         "The mean photons in each pulse's side channels, such as a Trojan horse's reflection.",
         0.0, 0, 0.01, tags=Tag.DEVICE | Tag.TOLERANCE, since=3),
    Spec("basis_error", "Basis error", "fraction",
         "The relative error of the chance of a key round, and of that of a test round.",
         0.0, 0, 0.5, tags=Tag.DEVICE | Tag.TOLERANCE, since=3),
    Spec("state_intensities", "Intensities of the states", "source",
         "Whether a pulse's intensity error is the same for every bit and basis, or may differ, "
         "as with a laser for each state.",
         "same", choices=("same", "differ"), tags=Tag.DEVICE | Tag.TOLERANCE | Tag.UNSEEN, since=4),
    Spec("phase_memory", "Phase memory", "fraction",
         "The step from one pulse's phase to the next has a density within 1 ± this times the "
         "uniform one. The round after a click then does not count.",
         0.0, 0, 0.5, tags=Tag.DEVICE | Tag.TOLERANCE | Tag.MEMORY, since=4),
    Spec("intensity_memory", "Intensity memory", "fraction",
         "How far one round's intensity can move those of later pulses, relatively and summed "
         "over them. There may be one for each intensity, signal first; a decoy's may then "
         "reach 10.",
         0.0, 0, 0.5, decoy_low=0, decoy_high=10,
         tags=Tag.DEVICE | Tag.TOLERANCE | Tag.MEMORY, since=4),
    Spec("detector_memory", "Detector memory", "probability",
         "The greatest chance that a click causes any afterpulse: the two detectors' afterpulse "
         "chances, added.",
         0.0, 0, 1, tags=Tag.DEVICE | Tag.TOLERANCE | Tag.UNSEEN | Tag.MEMORY, since=4),
    Spec("dead_time_kind", "Kind of dead time", "detectors",
         "Whether a click switches all of Bob's detectors off together, in hardware (shared), or "
         "only the one that fired (separate). A veto in a time tagger is separate.",
         "shared", choices=("shared", "separate"), tags=Tag.DEVICE | Tag.MEMORY, since=4),
    Spec("alpha2", "Intensity |α|²", "photons",
         "The mean photon number of the reference pulse; both pulses hold |α|²(1 + κ).",
         None, 0, 20),
    Spec("modulator_loss_db", "Modulator loss", "dB",
         "A phase modulator's insertion loss, in place of kappa; 0 for polarisation.",
         None, 0, 20, gives="kappa"),
    Spec("loss_db", "Total loss", "dB",
         "The loss from Alice's output to a click in a slot that Bob records, in place of eta.",
         None, 0, 90, tags=Tag.MEASURED, gives="eta"),
    Spec("dark_rate", "Dark-count rate", "Hz",
         "One detector's dark counts in a second, were it always on. With gate, this takes the "
         "place of p_dark.",
         None, 0, 1e9, gives="p_dark"),
    Spec("gate", "Gate", "ns",
         "How long a detector counts in one time slot.",
         None, 0.001, 1e6, gives="p_dark"),
    Spec("error_rate", "Error rate", "fraction",
         "The share of wrong bits without dark counts, in place of visibility.",
         None, 0, 0.25, gives="visibility"),
    Spec("mu", "Mean photon number μ", "photons",
         "The mean photon number of both pulses together, in place of alpha2. The decoys are then "
         "values of μ too.",
         None, 0, 20, word="best", gives="alpha2"),
    Spec("eta_det", "Trusted detector efficiency", "fraction",
         "The calibrated efficiency of Bob's detectors; 1 leaves all loss to Eve.",
         1.0, 1e-6, 1),
    Spec("epsilon", "Failure probability ε", "probability",
         "The chance that the proof fails: that an interval misses, or a finite key is not secret.",
         1e-10, 1e-30, 0.1, tags=Tag.PLAN),
    Spec("pulses", "Pulses", "per intensity",
         "How many pulses are sent at each intensity.",
         10**11, 1000, 1e15, integer=True),
    Spec("block", "Block size", "pulses",
         "How many pulses one finite key is made from, over all intensities.",
         10**10, 1000, 1e15, integer=True),
    Spec("epsilon_correct", "Correctness ε_cor", "probability",
         "The chance that Alice's and Bob's keys differ and the check misses it.",
         1e-15, 1e-30, 0.1, tags=Tag.PLAN),
    Spec("afterpulse", "Afterpulsing", "fraction",
         "The chance that a click is followed by a false one, which lands at random.",
         0.0, 0, 0.5, tags=Tag.PLAN | Tag.AFTER_A_CLICK | Tag.MEASURED | Tag.SELDOM_SET),
    Spec("dead_time", "Dead time", "ns",
         "How long a detector is blind after a click, jitter included; dead_time_kind says "
         "whether the others are too. A block counts the pulses in that time too.",
         0.0, 0, 1e6, tags=Tag.PLAN | Tag.AFTER_A_CLICK | Tag.SELDOM_SET),
    Spec("clock", "Clock rate", "MHz",
         "How often Alice sends a pulse. The clock sets the bits per second, and how many pulses "
         "fall in a dead time.",
         1000.0, 0.001, 1e5, tags=Tag.PLAN),
    Spec("ends", "A block ends at", "count",
         "Whether a block ends at a number of pulses that is fixed beforehand, or may end at a "
         "count of clicks. With pulses, a plan serves any size unless a fixed one gives more key.",
         "pulses", choices=("pulses", "clicks"), tags=Tag.SELDOM_SET),
    Spec("extra_loss", "Extra loss", "dB",
         "A further loss, which is added to that of a channel's file at all times.",
         0.0, 0, 90, tags=Tag.PASS | Tag.SELDOM_SET),
    Spec("min_elevation", "Least elevation", "degrees",
         "No pulse is sent while the channel's elevation is below this.",
         None, 0, 90, tags=Tag.PASS),
    Spec("leak", "Leak", "bits",
         "Every bit that error correction may disclose, in both directions, as agreed before it "
         "starts; with Cascade, Bob's replies too. The final check is not part of it.",
         None, 0, 1e16),
    Spec("seed", "Seed", "integer",
         "The same seed gives the same random sample.",
         0, 0, 1e15, integer=True),
    Spec("max_iterations", "Iteration limit", "per term",
         "The solver stops after so many steps. The rate is still proven, but may be lower.",
         None, 1, 10_000, integer=True),
    Spec("time_limit", "Time limit", "seconds per term",
         "The Frank-Wolfe solver stops after so many seconds on one term. The rate is still "
         "proven, but may be lower.",
         60.0, 0.001, 86_400),
    Spec("solver", "Solver", "method",
         "Which method solves the terms: the fast interior-point one, or the paper's Frank-Wolfe "
         "method as a second opinion.",
         "interior-point", choices=("interior-point", "frank-wolfe")),
)}
# fmt: on
# What is accepted. It differs from what sliders and curves span only for η: a record link loses
# 90 dB, and a receiver that routes all its light into the middle slot reaches η = 2.
LIMITS = SPECS | {"eta": replace(SPECS["eta"], low=1e-9, high=2)}
DEFAULTS = {name: spec.default for name, spec in SPECS.items()}


def tagged(tag: Tag) -> tuple[str, ...]:
    """The names of the settings with that tag, in the order of the table."""
    return tuple(name for name, spec in SPECS.items() if tag in spec.tags)


def added_after(release: int) -> tuple[str, ...]:
    """The fields of Settings that release 0.<release> did not have."""
    return tuple(name for name, spec in SPECS.items() if spec.since > release)
