"""Each trial gets its own copy of the strategy. The rules, with the most important first:

1. Nothing is written into an object of the user's, and none is rewound.
2. A trial scores what a newly made instance would score, so the parts of a copy stay tied together.
3. An object that a callback uses is shared if the caller's script uses it too. So is one that cannot be copied.
4. If the trials share something that could change a score, the run names the attribute.

No copy of arbitrary objects is always right, and a wider copier makes ordinary code worse. So add no guess here.
The exact way is a new instance for each trial, in running/making.py.
"""
