"""The tuned constants of the search, a class for each of its parts. None of them decides what is safe."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Splitting:
    """How independent parts are bundled. Each problem has an overhead, and a large one is slow to prove."""

    least_cells: int = 500
    """The size to which parts are bundled. A table of less than twice this is not split."""
    least_network_cells: int = 4000
    """The same for networks, whose programs are much easier."""


@dataclass(frozen=True)
class Weighting:
    """How the objectives become one weight for the heuristics."""

    tie: float = 0.01
    """What a tie-break adds, as a share of the least cost. More would let it outweigh the measure."""
    total: float = 1000
    """A total weighs this many times the dearest cell. More would cost the programs their precision."""
    most: float = 1e6
    """The cap on a cell's weight, for the same reason. A total's surcharge is at most ten times this."""


@dataclass(frozen=True)
class Bounding:
    """The linear relaxation. A tighter bound and a better guide trade against the time of each solve."""

    all_columns: int = 400
    """Up to this many candidates all start as columns, since pricing them would take longer."""
    priced_per_relation: int = 4
    """How many candidates of a relation enter at once: fewer rounds against a larger program."""
    spare_columns: int = 32
    """The most cheap candidates that a new cut brings in."""
    entries_per_round: int = 4_000_000
    """A round stops adding cuts at this many entries, which bounds memory."""
    first_work: int = 200_000
    """Rounds of cuts before the first pattern, times unmet demands, times hidden cells."""
    first_rounds: int = 20
    """The most such rounds. They make the first pattern cheaper, and later."""
    program_work: int = 10
    """How many flows one linear program counts for in `first_work`."""
    rounds: int = 50
    """Rounds of cuts between two integer programs."""
    stall_rounds: int = 5
    stall_gain: float = 0.001
    """Cutting stops once `stall_rounds` have raised the bound by less than this share."""


@dataclass(frozen=True)
class Repairing:
    """Meeting demands by cheap moves. Fewer candidates make each move quicker, and perhaps dearer."""

    network_candidates: int = 20_000
    """How many of a network's candidates the cheapest paths try first."""
    block_sizes: tuple[int, ...] = (300, 2500)
    """Elsewhere, the numbers of candidates around a cell that are tried before all of them."""
    dear: float = 1.5
    """A move that costs more than so many typical cells is looked for in the next block too."""
    repricings: int = 4
    underpaid: float = 1.3
    """How often a move is looked for again, while its cells cost this many times what it pays for them."""
    many_invariant: int = 150
    """From this many invariant cells, batches of cheap cells are hidden, to spare a program for each."""
    batches: int = 3
    """The most such batches. What they hide in vain must be pruned again."""
    new_relation: float = 0.15
    """What a cell in a batch pays for each relation that it opens, since that needs a further cell."""
    hidden_price: float = 1e-5
    """The price of a cell that is hidden already, which keeps moves short without steering them."""
    stall_prices: tuple[float, ...] = (0.03, 1)
    """Its prices, in turn, where the moves found have no whole witness. Higher ones hide more."""
    stuck_price: float = 2
    """At 'table', the surcharge on a cell at a bound that has made its block stuck."""


@dataclass(frozen=True)
class Guiding:
    """Large problems that are no networks. More iterations and candidates give cheaper patterns, later."""

    least_cells: int = 1000
    """Smaller problems get the exact relaxation, and so do larger ones once the guided search has stalled."""
    most_exact_cells: int = 10_000
    """Beyond this, one solve of the exact relaxation would take all the time."""
    iterations: int = 400
    """Of the rough relaxation, before the first pattern. Each later one gets half as many."""
    passes: int = 1
    """How often protection levels are passed on to the cells that offset them. More asks for too much."""
    dives: int = 3
    """How often its likeliest cells are fixed for a pattern."""
    per_relation: int = 2
    """Elimination starts from so many further candidates of each relation with a hidden cell."""
    most_entry: int = 2
    """It keeps a cell hidden sooner than let moves grow beyond this, since long ones break bounds."""
    weak: float = 1.4
    """Where it costs this many times the relaxation, moves are long, and batches of cheap cells do better."""
    pruning: float = 2e6
    pruning_per_cell: float = 1500
    """Pruning stops after this much work, and this much for each further cell.

    Most of its gain comes early.
    """
    noise: float = 0.15
    """The spread of the logarithm of the costs from one pattern to the next."""
    patience: int = 4
    """It has stalled after this many patterns that gave nothing."""


@dataclass(frozen=True)
class Diving:
    """Rounding the relaxation. Larger steps take fewer solves, and give dearer patterns."""

    one_in: int = 25
    """Each step hides one in this many of the fractional cells."""
    patience: int = 30
    """After this many unsafe whole solutions, their cells stay hidden, so that the dive must end."""


@dataclass(frozen=True)
class Improving:
    """Local search. A wider or longer one finds more, and delays the integer programs that prove."""

    least_candidates: int = 100
    """Smaller problems go straight to the integer program."""
    shaken_cells: int = 6
    """How many neighbouring cells one shake releases."""
    price_noise: float = 0.2
    """The spread of the logarithm of the prices in a shake."""
    core_per_cell: int = 8
    """Swaps choose among this many candidates for each further cell, and two more at every turn."""
    patience: int = 400
    """Swaps stop after this many fruitless steps for each further cell and turn."""
    excursion: int = 100
    """After this many fruitless steps they return to the best pattern."""
    broken_cut: float = 0.3
    """What a broken cut counts for beyond what it lacks, so that mending one beats easing several."""
    cuts_per_audit: int = 50
    """The most cuts taken from one failed audit: fewer audits against slower steps."""


@dataclass(frozen=True)
class Proving:
    """The integer programs. They start small, and grow only if that settles nothing."""

    first_core: int = 3000
    """The candidates of the first program."""
    first_nodes: int = 200
    """Its limit on nodes."""
    patterns_checked: int = 4
    """How many of a program's solutions are audited, for patterns and for cuts."""
    tie_work: int = 20_000
    """Rounds times candidates for each tie-break, which is not worth all the time."""
    share: float = 0.9
    """The most of the work left that one program may take. The rest is for auditing what it finds."""
    backstop: float = 1.15
    """The clock ends a search at this many times its limit, should the machine be slow or busy."""
    grace_seconds: float = 10
    """The least time for finding any pattern where the heuristics find none."""


@dataclass(frozen=True)
class Parameters:
    """All of them."""

    splitting: Splitting = Splitting()
    weighting: Weighting = Weighting()
    bounding: Bounding = Bounding()
    repairing: Repairing = Repairing()
    guiding: Guiding = Guiding()
    diving: Diving = Diving()
    improving: Improving = Improving()
    proving: Proving = Proving()
