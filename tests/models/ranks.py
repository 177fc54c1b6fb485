"""Run by mlx.launch. Each rank reads only its own shard, and saves what it computes."""

import json
import sys
from pathlib import Path

import mlx.core as mx

from tubeproof.extract.models import sharded_attention

folder, rank = Path(sys.argv[1]), mx.distributed.init().rank()
for case in sorted(folder.glob("*.json")):
    arrays = mx.load(str(case.with_suffix(f".{rank}.npz")))
    try:
        result = sharded_attention(**arrays, **json.loads(case.read_text()))
        mx.save(str(case.with_suffix(f".{rank}.npy")), result)
    except ValueError as error:
        case.with_suffix(f".{rank}.error").write_text(str(error))
