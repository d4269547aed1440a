# The block method: an interior pass, then many constraints a step, for large sparse QPs.
