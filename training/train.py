"""Train a shipped network on one CPU core: python training/train.py NAME SECONDS."""

import argparse
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from scipy.fft import dct

from examples import pictures, signals
from uno_plugins.denoisers import layers


def new_dncnn(kernel, width, depth):
    sizes = [4, *[width] * (depth - 1), 4]
    weights = {
        str(layer): torch.randn(made, taken, *kernel) * (taken * np.prod(kernel)) ** -0.5
        for layer, (taken, made) in enumerate(pairwise(sizes))
    }
    # Hidden layers start near the identity, so that a plain stack trains quickly.
    for layer in range(1, depth - 1):
        weights[str(layer)] *= 0.6
        weights[str(layer)][:, :, kernel[0] // 2, kernel[1] // 2] += 0.7 * torch.eye(width)
    weights[str(depth - 1)] *= 0.05
    return weights | {"bias": 0.5 * torch.randn(width)}


def new_tnrd(stages=5, size=5):
    """Starts as repeated shrinkage of a sliding DCT."""
    basis = dct(np.eye(size), norm="ortho", axis=0)
    filters = np.einsum("ai,bj->abij", basis, basis).reshape(-1, 1, size, size)[1:]
    widths = torch.linspace(2.5, 0.8, stages).view(-1, 1, 1, 1, 1)
    gains = torch.ones(stages, 2, len(filters), 1, 1) * widths**2 / size**2
    return {
        "filters": torch.tensor(filters, dtype=torch.float32) / widths,
        "gains": gains * torch.tensor([0.1, 0.4]).view(2, 1, 1, 1),
        "reactions": torch.full((stages,), 0.05),
    }


def train(forward, weights, clean, batch, seconds):
    """Muon for the hidden convolutions and Adam for the rest; the rate falls with CPU time."""
    hidden = [str(layer) for layer in range(1, len(weights) - 2) if str(layer) in weights]
    free = {k: (w.flatten(1) if k in hidden else w).requires_grad_() for k, w in weights.items()}
    optimisers = [torch.optim.Adam([w for k, w in free.items() if k not in hidden], 3e-3)]
    if hidden:
        optimisers.append(torch.optim.Muon([free[k] for k in hidden], 0.012, weight_decay=0.02))
    has_bfloat16 = torch.cpu._is_avx512_bf16_supported()  # noqa: SLF001 (it is slow without)
    start, steps, average = time.process_time(), 0, 0.0
    while (done := (time.process_time() - start) / seconds) < 1:
        x = clean[torch.randint(len(clean), (batch,))]
        # Most noise is near 0.07 of the range, with tails from 0.003 to 1.
        sigma = (0.07 * torch.randn(batch, 1, 1, 1).exp()).clamp(0.003, 1)
        noise = torch.randn_like(x)
        with torch.autocast("cpu", enabled=bool(hidden) and has_bfloat16):
            shaped = {k: w.view(weights[k].shape) for k, w in free.items()}
            found = forward(shaped, (x - x.mean((2, 3), keepdim=True)) / sigma + noise)
        # The offset keeps nearly flat examples from taking over a loss in decibels.
        loss = ((found - noise).square().mean((1, 2, 3)) + 0.1).log().mean()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(free.values(), 1.0)
        steps += 1
        for optimiser in optimisers:
            rate = optimiser.defaults["lr"] * min(steps / 50, 1 - done)
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        average += loss.item() / 500
        if steps % 500 == 0:
            print(f"{done:4.0%}  step {steps}  loss {average:.4f}", flush=True)
            average = 0.0
    return {k: w.detach().view(weights[k].shape).contiguous() for k, w in free.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=["dncnn-2d", "dncnn-1d", "tnrd"])
    parser.add_argument("seconds", type=float, help="CPU time to train for")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    if args.name == "dncnn-2d":
        job = layers.dncnn, new_dncnn((3, 3), 48, 9), pictures(rng, 150_000, 40), 16
    elif args.name == "dncnn-1d":
        job = layers.dncnn, new_dncnn((1, 5), 48, 7), signals(rng, 15_000, 384), 32
    else:
        job = layers.tnrd, new_tnrd(), pictures(rng, 20_000, 32), 8
    forward, weights, clean, batch = job
    trained = train(forward, weights, torch.from_numpy(clean), batch, args.seconds)
    save_file(trained, Path(layers.__file__).with_name("weights") / f"{args.name}.safetensors")


if __name__ == "__main__":
    main()
