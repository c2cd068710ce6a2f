# What there is to know of a task beside its Task message.

# Held during the step, and on the way to it. Empty: nothing.
Load[<=1] load
Load[<=1] brought
# True: the skill is called at to_station, after the carry.
bool skill_at_target

string part
string[] waits_for
bool dish_ready
# Where the dish's food waits after the step. No other dish may use these stations.
string[] food_at

# The servings of a batch, with the attempt of each. The task bears the first one's id.
string[] batch_dish_ids
uint32[] batch_attempts

bool runs_to_end
# True: the dish is spoiled, and this unattended step is to end now.
bool cut_short
# From 0, among the steps that clear one attempt away. They all have the index 0.
uint32 discard_number
