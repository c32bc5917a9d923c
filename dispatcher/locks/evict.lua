-- On an operator's word, takes lock ARGV[3] from a neighbour's attempt ARGV[2]. Taking its machine
-- takes all that it holds.
local grant = drop(ARGV[2])
if grant and grant.machine ~= ARGV[3] then
  grant.holds[ARGV[3]] = nil
  put(grant, grant.owner)
end
return true
