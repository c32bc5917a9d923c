-- Notes that this coordinator is alive. Returns the others that have rebuilt their grants and were
-- seen within ARGV[2] seconds, and all other coordinators' grants with their owners' labels.
local entry = rebuilt()
if not entry then return false end
entry.seen = tonumber(redis.call('TIME')[1])
redis.call('HSET', OWNERS, owner, cjson.encode(entry))

local alive, foreign, holding = {}, {}, {}
for _, text in ipairs(redis.call('HVALS', GRANTS)) do
  local grant = cjson.decode(text)
  if grant.owner ~= owner then
    local theirs = read(OWNERS, grant.owner)
    holding[grant.owner] = true
    table.insert(foreign, {text, grant.owner, theirs and theirs.label or grant.owner})
  end
end
for _, other in ipairs(redis.call('HKEYS', OWNERS)) do
  local theirs = read(OWNERS, other)
  if entry.seen - theirs.seen > tonumber(ARGV[2]) then
    -- If it is only slow, it finds itself unknown and rebuilds.
    if not holding[other] then redis.call('HDEL', OWNERS, other) end
  elseif other ~= owner and theirs.run == run then
    table.insert(alive, other)
  end
end
return {alive, foreign}
