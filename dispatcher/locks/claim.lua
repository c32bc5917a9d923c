-- What a worker may do for attempt ARGV[2] with token ARGV[3]: run, revoked, stop, or nothing.
local grant = rebuilt() and read(GRANTS, ARGV[2])
if not grant or grant.owner ~= owner or grant.token ~= tonumber(ARGV[3]) then return false end
if grant.token_state == 'run' and not grant.claimed then
  grant.claimed = true
  redis.call('HSET', GRANTS, grant.attempt, cjson.encode(grant))
end
return grant.token_state
