"""The linear-programming engine: integer programs, and how they are solved.

It knows nothing of patients. `lexicographic` is the way in: it hands each level to
`branch_and_bound`, which runs on `simplex` and `cuts`, and whatever that leaves open to `highs`.
"""
