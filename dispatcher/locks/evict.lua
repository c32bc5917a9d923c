-- On an operator's word, takes lock ARGV[3] from a neighbour's attempt ARGV[2]. Taking its machine
-- takes all that it holds. A unit is named RESOURCE/UNIT, and also counts in its resource.
local grant = drop(ARGV[2])
if grant and grant.machine ~= ARGV[3] then
  local lock, resource = ARGV[3], string.match(ARGV[3], '^(.*)/')
  if resource and grant.holds[lock] and grant.holds[resource] then
    grant.holds[resource] = grant.holds[resource] > 1 and grant.holds[resource] - 1 or nil
  end
  for name in pairs(grant.holds) do
    if name == lock or string.match(name, '^(.*)/') == lock then grant.holds[name] = nil end
  end
  put(grant, grant.owner)
end
return true
