-- Comes before each script. KEYS: grants, used, owners. ARGV[1]: the coordinator.
local GRANTS, USED, OWNERS, owner = KEYS[1], KEYS[2], KEYS[3], ARGV[1]

-- A restarted server may hold no data or old data, in which a revoked token is valid again. So a
-- coordinator's grants count only in the run of the server in which it last rebuilt them.
local run = string.match(redis.call('INFO', 'server'), 'run_id:(%x+)')

local function read(key, field)
  local text = redis.call('HGET', key, field)
  return text and cjson.decode(text)
end

local function rebuilt()
  local entry = read(OWNERS, owner)
  return entry and entry.run == run and entry
end

local function count(grant, sign)
  for name, units in pairs(grant.holds) do
    if redis.call('HINCRBY', USED, name, sign * units) <= 0 then
      redis.call('HDEL', USED, name)
    end
  end
end

local function drop(attempt)
  local grant = read(GRANTS, attempt)
  if grant then
    count(grant, -1)
    redis.call('HDEL', GRANTS, attempt)
  end
  return grant
end

local function fits(grant, capacities)
  for name, units in pairs(grant.holds) do
    if units + (tonumber(redis.call('HGET', USED, name)) or 0) > (capacities[name] or 1) then
      return false
    end
  end
  return true
end

local function put(grant, holder)
  grant.owner = holder
  count(grant, 1)
  redis.call('HSET', GRANTS, grant.attempt, cjson.encode(grant))
end

