/**
 * The Lua that makes each step atomic. Expiry goes by Redis's clock, since brokers' clocks differ.
 * Scripts are sent whole: a retry after NOSCRIPT could put a claim behind its own release.
 */

/** A sorted set of server ids, by when they expire. */
export const INDEX = "pryem:servers";
/** A hash: `owner`, `link`, `broker` and `listing`. */
export const serverKey = (id: string): string => `pryem:server:${id}`;
/** Exists while its broker is connected, so its absence shows that Redis was emptied. */
export const brokerKey = (id: string): string => `pryem:broker:${id}`;
/** Channels belong to the whole Redis server, so the name keeps its databases apart. */
export const brokerChannel = (database: number, id: string): string =>
  `pryem:${database}:broker:${id}`;

const PRUNE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)`;

/** Keys: index, server. Arguments: id, owner, link, broker, listing, ttl, again. */
export const CLAIM = `
local owner, ttl = redis.call('HGET', KEYS[2], 'owner'), tonumber(ARGV[6])
if owner and owner ~= ARGV[2] then return 0 end
if ARGV[7] == 'true' and redis.call('PTTL', KEYS[2]) > ttl then return 1 end${PRUNE}
redis.call('HSET', KEYS[2], 'owner', ARGV[2], 'link', ARGV[3], 'broker', ARGV[4], 'listing', ARGV[5])
redis.call('PEXPIRE', KEYS[2], ttl)
redis.call('ZADD', KEYS[1], now + ttl, ARGV[1])
if redis.call('PTTL', KEYS[1]) < ttl then redis.call('PEXPIRE', KEYS[1], ttl) end
return 1`;

/** Keys: index, server. Arguments: id, link. */
export const RELEASE = `
if redis.call('HGET', KEYS[2], 'link') ~= ARGV[2] then return end
redis.call('DEL', KEYS[2])
redis.call('ZREM', KEYS[1], ARGV[1])`;

/** Keys: index. */
export const IDS = `${PRUNE}
return redis.call('ZRANGE', KEYS[1], 0, -1)`;

/** Keys: servers. */
export const LISTINGS = `
local all = {}
for at, key in ipairs(KEYS) do all[at] = redis.call('HGET', key, 'listing') end
return all`;

/** Keys: broker. Arguments: ttl, channel. Gives whether the key was still there. */
export const PULSE = `
local kept = redis.call('PTTL', KEYS[1]) > 0
redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
redis.call('PUBLISH', ARGV[2], '')
return kept and 1 or 0`;
