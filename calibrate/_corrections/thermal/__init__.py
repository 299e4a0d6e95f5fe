"""Bias against temperature: samples → record → series → regression → curves. `learner` is the way in."""
