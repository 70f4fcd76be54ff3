"""What was released keeps working.

0.1.0/ holds a result, a baseline and a recording that this version wrote from its mock, the first two with
the fault stop-sequence-as-end-turn; a profile, a script and a fixture written for it; and its public surface.
Those files never change.
"""

from pathlib import Path

STORED = Path(__file__).parent / "0.1.0"
