"""Trains a prior on the formulas of the user's field."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..builtin.priors import resolve_prior
from ..extension.components import Prior
from ..grammar.operators import Operator
from ..io.destinations import check_outputs
from ..prior.field.corpus import read_corpus
from ..prior.field.induction import learn_grammar
from ..prior.training.recipe import FEWEST_TABLES, FIELD_EPOCHS, FIELD_TABLES, Recipe, train_on_a_field
from ..prior.weights import save_weights
from .plugins import make_registry
from .presets import DefaultPreset, require_count


def train_prior(
    path: str | os.PathLike[str],
    formulas: str | os.PathLike[str] | Iterable[str],
    *,
    operators: Sequence[Operator | str] | None = None,
    plugins: Sequence[object] = (),
    tables: int = FIELD_TABLES,
    epochs: int = FIELD_EPOCHS,
    random_state: int = 0,
) -> Prior:
    """Learn a prior from the formulas of one field, and write it to a file.

    A search with this prior tries the field's usual parts first, in old and new combinations, and prefers them when it
    chooses its answer. Training takes a few minutes, and its network needs the `train` extra, which has TensorFlow.

    Args:
        path: The file to write, such as `"field.npz"`.
        formulas: A text file, or a list of its lines. Each line has a formula with typical numbers for its constants,
            and then the ranges of its variables, as in `2.1*x/(0.4 + x); x=0.1:5`. About forty formulas are enough.
        operators: The functions that the formulas may call. With None they are those of the default preset.
        plugins: Modules, objects with hooks, or paths of `.py` files, whose operators `operators` may name.
        tables: The number of tables that are simulated to train the network.
        epochs: The number of passes over those tables. With 0 only the formulas' parts are learnt. That takes seconds
            and needs no TensorFlow.
        random_state: A seed, which fixes the simulated tables and the network's first weights.

    Returns:
        The prior, for `prior=` of an estimator. The file's path may be given there too.

    Raises:
        ValueError: If the formulas cannot be read. The message names each bad line by its number.
    """
    require_count("tables", tables, least=FEWEST_TABLES)
    require_count("epochs", epochs, least=0)
    require_count("random_state", random_state, least=0)
    destination = Path(path).expanduser()
    check_outputs([destination], [Path(formulas).expanduser()] if isinstance(formulas, str | os.PathLike) else [])
    registry = make_registry(plugins)
    library = registry.resolve_all(Operator, DefaultPreset.operators if operators is None else operators)
    grammar = learn_grammar(read_corpus(formulas, library))
    save_weights(train_on_a_field(grammar, Recipe(int(tables), int(epochs), int(random_state))), destination)
    return resolve_prior(registry, destination)
