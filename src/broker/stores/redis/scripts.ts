/**
 * The Lua that makes each step atomic. Expiry goes by Redis's clock, since brokers' clocks differ.
 * Scripts are sent whole: a retry after NOSCRIPT could put a claim behind its own release.
 */

/** The names of pryem's keys and channels. */
export interface Names {
  /** A sorted set of server ids, by when they expire. */
  index: string;
  /** A hash: `owner`, `link`, `broker` and `listing`. */
  server(id: string): string;
  /** Exists while its broker is connected, so its absence shows that Redis was emptied. */
  broker(id: string): string;
  /** Channels belong to the whole Redis server, so the name keeps its databases apart. */
  channel(id: string): string;
}

/** In a cluster a hash tag puts all in one slot, since a script cannot span two. */
export function namesFor(database: number, cluster: boolean): Names {
  const prefix = cluster ? "pryem:{pryem}" : "pryem";
  return {
    index: `${prefix}:servers`,
    server: (id) => `${prefix}:server:${id}`,
    broker: (id) => `${prefix}:broker:${id}`,
    channel: (id) => `${prefix}:${database}:broker:${id}`,
  };
}

const PRUNE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)`;

/** Keys: index, server. Arguments: id, owner, link, broker, listing, ttl, again. */
export const CLAIM = `
local owner, ttl = redis.call('HGET', KEYS[2], 'owner'), tonumber(ARGV[6])
if owner and owner ~= ARGV[2] then return 0 end
local left = redis.call('PTTL', KEYS[2])${PRUNE}
if ARGV[7] == 'true' and left > ttl then
  ttl = left
else
  redis.call('HSET', KEYS[2], 'owner', ARGV[2], 'link', ARGV[3], 'broker', ARGV[4], 'listing', ARGV[5])
  redis.call('PEXPIRE', KEYS[2], ttl)
end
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

/** Keys: any. Gives whether all exist. */
export const PRESENT = `
for _, key in ipairs(KEYS) do if redis.call('PTTL', key) == -2 then return 0 end end
return 1`;

/** Keys: broker. Arguments: ttl, channel, the command that publishes. Gives whether the key was still there. */
export const PULSE = `
local kept = redis.call('PTTL', KEYS[1]) > 0
redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
redis.call(ARGV[3], ARGV[2], '')
return kept and 1 or 0`;
