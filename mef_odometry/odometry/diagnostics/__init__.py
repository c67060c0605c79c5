"""What looks wrong, in plain words. They read the state and the gate, and never change an estimate."""
