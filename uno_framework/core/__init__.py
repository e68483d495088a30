"""Types, interfaces, models, the engine and the loop. It takes objects, never names.

Read `types`, `interfaces` and `traits` first, then `engine/pipeline` and `admm/loop`.
"""
