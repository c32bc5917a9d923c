-- Replaces all of a coordinator's grants with those of its record. Any of them may have started, so
-- each is counted; but one that is new here and does not fit is told to stop, for good. Returns those.
local grants, capacities = cjson.decode(ARGV[2]), cjson.decode(ARGV[3])
local known, refused = {}, {}

for _, text in ipairs(redis.call('HVALS', GRANTS)) do
  local grant = cjson.decode(text)
  if grant.owner == owner then known[grant.attempt] = drop(grant.attempt) end
end
local alone = redis.call('HLEN', GRANTS) == 0
for _, grant in ipairs(grants) do
  local old = drop(grant.attempt) or known[grant.attempt]
  local unfit = not (alone or old or fits(grant, capacities))
  if unfit or (old and old.token_state == 'stop') then
    grant.token_state = 'stop'
    table.insert(refused, grant.attempt)
  end
  grant.claimed = true
  put(grant, owner)
end
local entry = {run = run, label = ARGV[4], seen = tonumber(redis.call('TIME')[1])}
redis.call('HSET', OWNERS, owner, cjson.encode(entry))

-- A neighbour that has ended cannot put its stuck locks back, so this one does, as it last saw them.
for _, foreign in ipairs(cjson.decode(ARGV[5])) do
  local theirs = read(OWNERS, foreign.owner_id)
  if not (theirs and theirs.run == run) and not read(GRANTS, foreign.grant.attempt) then
    put(foreign.grant, foreign.owner_id)
    redis.call('HSETNX', OWNERS, foreign.owner_id, cjson.encode({label = foreign.owner, seen = 0}))
  end
end
return {refused, {}}
