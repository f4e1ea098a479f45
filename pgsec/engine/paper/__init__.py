"""Ming-Yang Kao, "Data Security Equals Graph Connectivity": a file for each result.

| result | file |
|---|---|
| the suppressed graph (section 2) | `suppressed_graph` |
| Theorem 2.1: invariants are sums of minimal ones | `minimal_invariants` |
| Theorem 3.1, Corollary 3.2: cells | `protected_cells` |
| Lemma 4.6, Corollary 4.9: rows and columns | `protected_lines` |
| Theorem 4.7, Corollary 4.8: sets of rows or of columns | `protected_sets`, with `separators` |
| Theorem 5.2, Corollary 5.3: the whole table | `protected_table` |
| Theorems 3.6, 4.14 and 5.8: the fewest further cells | `constructions` |

With bounds the fewest further cells are NP-complete (Theorems 3.4, 4.11 and 5.5), and `suppress` searches.
"""

from typing import Literal, TypeAlias

Level: TypeAlias = Literal["cells", "lines", "sets", "table"]
"""How much of a table is protected. A cell's protection level is another thing, called its protection."""

LEVELS: tuple[Level, ...] = ("cells", "lines", "sets", "table")
