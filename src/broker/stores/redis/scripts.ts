/**
 * The Lua that makes each step atomic. Expiry goes by Redis's clock, since brokers' clocks differ.
 * Scripts are sent whole: a retry after NOSCRIPT could put a claim behind its own release.
 *
 * They use only the commands of the manual's ACL, which people have already given to their Redis
 * users, and no option that needs Redis 6.2. Hence there is no ZSCORE and no range by score.
 */

/** The names of pryem's keys and channels. */
export interface Names {
  /** A sorted set of server ids, by when they expire, plus `NAMED` for those that are in `byName`. */
  index: string;
  /** A sorted set of server ids, by `scoreOf` their names. It is one key, so it is lost whole or not at all. */
  byName: string;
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
    byName: `${prefix}:names`,
    server: (id) => `${prefix}:server:${id}`,
    broker: (id) => `${prefix}:broker:${id}`,
    channel: (id) => `${prefix}:${database}:broker:${id}`,
  };
}

/** FNV-1a. Brokers must agree on it. Names that share a score are told apart by their listings. */
export function scoreOf(name: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x1000193);
  return hash >>> 0;
}

/**
 * An older broker knows nothing of `byName`, and writes a plain time as the score in `index`. So
 * whichever server it has written last sorts below this, where a look-up finds it without a search.
 */
export const NAMED = 1e15;

const PRUNE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('ZREMRANGEBYSCORE', KEYS[1], ${NAMED}, ${NAMED} + now)`;

/** Gives an id's score in `index`, and changes nothing. */
const SCORE = `
local function score(id) return tonumber(redis.call('ZADD', KEYS[1], 'XX', 'INCR', '0', id)) end`;

/**
 * A `byName` that was lost fills again one heartbeat at a time. Until the last server that it held
 * would expire, it has the member "", which is no id, with that time as a negative score.
 */
const NOTE_LOSS = `
if redis.call('PTTL', KEYS[2]) == -2 then
  local last = (tonumber(redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]) or 0) - ${NAMED}
  if last > now then
    redis.call('ZADD', KEYS[2], -last, '')
    redis.call('PEXPIRE', KEYS[2], last - now)
  end
end`;

/**
 * Claims and releases, in order. Keys: index, byName, then a server for each. Arguments: broker, then
 * id, link, ttl, owner, listing, name's score and again for each. Without a ttl it is a release.
 * Gives 1 for each claim that is granted, and otherwise 0.
 *
 * A repeated claim that gives way to another link's does not know that one's name, so all it may do
 * is put a lost id back among the unnamed.
 */
export const WRITE = `${PRUNE}${NOTE_LOSS}
local call, granted, longest = redis.call, {}, 0
for n = 3, #KEYS do
  local key, id, link, ttl, owner, listing, name, again = KEYS[n], unpack(ARGV, 7 * n - 19, 7 * n - 13)
  granted[n - 2] = 0
  if ttl == '' then
    if call('HGET', key, 'link') == link then
      call('DEL', key)
      call('ZREM', KEYS[1], id)
      call('ZREM', KEYS[2], id)
    end
  elseif (call('HGET', key, 'owner') or owner) == owner then
    granted[n - 2] = 1
    local left = again == '' and 0 or call('PTTL', key)
    local span = math.max(left, tonumber(ttl))
    longest = math.max(longest, span)
    if left > tonumber(ttl) and call('HGET', key, 'link') ~= link then
      call('ZADD', KEYS[1], 'NX', now + span, id)
    else
      call('HSET', key, 'owner', owner, 'link', link, 'broker', ARGV[1], 'listing', listing)
      call('PEXPIRE', key, left == span and span or ttl)
      call('ZADD', KEYS[1], ${NAMED} + now + span, id)
      call('ZADD', KEYS[2], name, id)
    end
  end
end
for n = 1, 2 do
  if longest > 0 and call('PTTL', KEYS[n]) <= longest then call('PEXPIRE', KEYS[n], longest + 1) end
end
return granted`;

/** Keys: index. */
export const IDS = `${PRUNE}
return redis.call('ZRANGE', KEYS[1], 0, -1)`;

/**
 * Keys: index, byName. Arguments: a text, and its score as a name. Gives the ids of all servers that
 * may have that name or id, some perhaps twice.
 */
export const CANDIDATES = `${PRUNE}${NOTE_LOSS}${SCORE}
local first = redis.call('ZRANGE', KEYS[2], 0, 0, 'WITHSCORES')
if first[1] == '' and -first[2] > now then return redis.call('ZRANGE', KEYS[1], 0, -1) end
local function isBelow(key, rank, bound)
  local found = redis.call('ZRANGE', key, rank, rank, 'WITHSCORES')[2]
  return found and tonumber(found) < bound
end
local function endOf(key, from, bound)
  local step = 1
  while isBelow(key, from + step - 1, bound) do from, step = from + step, step * 2 end
  while step > 1 do
    step = step / 2
    if isBelow(key, from + step - 1, bound) then from = from + step end
  end
  return from
end
local ids = { score(ARGV[1]) and ARGV[1] or nil }
local function add(key, from, bound)
  local to = endOf(key, from, bound)
  if to == from then return end
  for _, id in ipairs(redis.call('ZRANGE', key, from, to - 1)) do ids[#ids + 1] = id end
end
add(KEYS[2], endOf(KEYS[2], 0, tonumber(ARGV[2])), ARGV[2] + 1)
add(KEYS[1], 0, ${NAMED})
return ids`;

/**
 * Clears a stretch of `byName` of the servers that have expired, or that an older broker has taken
 * over. Keys: index, byName. Arguments: the first rank, and how many. Gives the rank to go on from.
 */
export const SWEEP = `${PRUNE}${SCORE}
redis.call('ZREMRANGEBYSCORE', KEYS[2], -now, '(0')
local from, count = tonumber(ARGV[1]), tonumber(ARGV[2])
local ids = redis.call('ZRANGE', KEYS[2], from, from + count - 1)
for _, id in ipairs(ids) do
  if id ~= '' and (score(id) or 0) < ${NAMED} then redis.call('ZREM', KEYS[2], id) else from = from + 1 end
end
return #ids == count and from or 0`;

/** Keys: index. Arguments: ids. Gives whether any is listed. */
export const ANY_LISTED = `${PRUNE}${SCORE}
for _, id in ipairs(ARGV) do if score(id) then return 1 end end
return 0`;

/** Keys: servers. Arguments: a text. Gives each listing, or 0 if it does not contain the text. */
export const LISTINGS = `
local all = {}
for at, key in ipairs(KEYS) do
  local listing = redis.call('HGET', key, 'listing')
  all[at] = listing and (listing:find(ARGV[1], 1, true) and listing or 0)
end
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
