/**
 * The Lua that makes each step atomic. Expiry goes by Redis's clock, since brokers' clocks differ.
 * Scripts are sent whole: a retry after NOSCRIPT could put a claim behind its own release.
 *
 * They use only the commands of the manual's ACL, which people have already given to their Redis
 * users. Hence there is no ZSCORE or ZRANGEBYSCORE.
 */

/** The names of pryem's keys and channels. */
export interface Names {
  /** A sorted set of server ids, by when they expire. See `UNNAMED` for what else a score says. */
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

const PRUNE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)`;

/** Gives an id's score in `index`, and changes nothing. */
const SCORE = `
local function score(id) return tonumber(redis.call('ZADD', KEYS[1], 'XX', 'INCR', '0', id)) end`;

/** In ms. An expiry is put off to a multiple of a power of two, from this up to ttl / 32. */
const GRAIN = 16;

/**
 * An older broker knows nothing of `byName`, and its scores in `index` are whole ms. A server that
 * is in `byName` has a score half a ms before its rounded expiry. So a fleet of any size shares a few
 * dozen scores, and whatever an older broker has written last lies between them.
 *
 * `unnamed()` gives those ids, and the highest score of the others. It gives nothing before Redis
 * 6.2, whose ZRANGE cannot go by score.
 */
const UNNAMED = `
local function unnamed()
  local ids, last, from = {}, 0, '-inf'
  while true do
    local found = redis.pcall('ZRANGE', KEYS[1], from, '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES')
    if found.err then return end
    local at = tonumber(found[2])
    if not at then return ids, last end
    if at % ${GRAIN} == ${GRAIN - 0.5} then
      last, from = at, '(' .. found[2]
    else
      from = string.format('%.1f', math.ceil((at + 0.5) / ${GRAIN}) * ${GRAIN} - 0.5)
      if not (tonumber(from) > at) then return end
      for _, id in ipairs(redis.call('ZRANGE', KEYS[1], found[2], '(' .. from, 'BYSCORE')) do
        ids[#ids + 1] = id
      end
    end
  end
end`;

/**
 * A `byName` that was lost fills again one heartbeat at a time. Until the last server that it held
 * would expire, it has the member "", which is no id, with that time as a negative score.
 */
const NOTE_LOSS = `
if redis.call('PTTL', KEYS[2]) == -2 then
  local _, last = unnamed()
  if (last or 0) > now then
    redis.call('ZADD', KEYS[2], -last, '')
    redis.call('PEXPIRE', KEYS[2], math.ceil(last - now))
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
export const WRITE = `${PRUNE}${UNNAMED}${NOTE_LOSS}
local call, granted, longest = redis.call, {}, 0
local spans, scores = {}, {}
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
    if left > tonumber(ttl) and call('HGET', key, 'link') ~= link then
      call('ZADD', KEYS[1], 'NX', now + left, id)
      longest = math.max(longest, left)
    else
      if not spans[ttl] then
        local step = ${GRAIN}
        while step * 64 <= tonumber(ttl) do step = step * 2 end
        local expiry = math.ceil((now + ttl) / step) * step
        spans[ttl], scores[ttl] = string.format('%d', expiry - now), string.format('%.1f', expiry - 0.5)
        longest = math.max(longest, expiry - now)
      end
      call('HSET', key, 'owner', owner, 'link', link, 'broker', ARGV[1], 'listing', listing)
      call('PEXPIRE', key, spans[ttl])
      call('ZADD', KEYS[1], scores[ttl], id)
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
export const CANDIDATES = `${PRUNE}${UNNAMED}${SCORE}
local first = redis.call('ZRANGE', KEYS[2], 0, 0, 'WITHSCORES')
local lost = not first[1] or first[1] == '' and -first[2] > now
local ids = not lost and unnamed()
if not ids then return redis.call('ZRANGE', KEYS[1], 0, -1) end
if score(ARGV[1]) then ids[#ids + 1] = ARGV[1] end
for _, id in ipairs(redis.call('ZRANGE', KEYS[2], ARGV[2], ARGV[2], 'BYSCORE')) do
  ids[#ids + 1] = id
end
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
  if id ~= '' and (score(id) or 0) % 1 == 0 then redis.call('ZREM', KEYS[2], id) else from = from + 1 end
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
