"""From frames to sung notes, by the joint HMM or by the two-stage system of Shih et al. (2003)."""
