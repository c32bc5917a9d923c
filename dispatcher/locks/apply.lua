-- Frees the locks of closed attempts, then takes or changes others: each bundle all or nothing, and
-- the same however often it is sent. Returns the refused and the unclaimed attempts.
if not rebuilt() then return false end
local closed, grants, capacities = cjson.decode(ARGV[2]), cjson.decode(ARGV[3]), cjson.decode(ARGV[4])
local refused, unclaimed = {}, {}

for _, attempt in ipairs(closed) do drop(attempt) end
local unfit = {}
for _, grant in ipairs(grants) do
  local old = drop(grant.attempt)
  grant.claimed = old and old.claimed or false
  if grant.bundle == '' then grant.bundle = grant.attempt end
  if old or grant.inherited or fits(grant, capacities) then
    put(grant, owner)
  else
    unfit[grant.bundle] = true
  end
  grant.new = not old
end
for _, grant in ipairs(grants) do
  if unfit[grant.bundle] and grant.new then
    drop(grant.attempt)
    table.insert(refused, grant.attempt)
  elseif grant.token_state ~= 'run' and not grant.claimed then
    table.insert(unclaimed, grant.attempt)
  end
end
return {refused, unclaimed}
