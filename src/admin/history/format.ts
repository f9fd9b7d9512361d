// History in Redis, version 1. What is stored must stay readable: a change here needs a new version.
//
//   <channel>:{history}:1:m:<minutes since 1970>   a hash, for an hour
//   <channel>:{history}:1:h:<hours since 1970>     a hash, for a week
//       <release> \n <fingerprint>  →  [sql, count, errors, cancelled, rows, totalMs, waitMs, minMs, maxMs,
//                                       bucket, count, bucket, count, …] as JSON
//       # <release>                 →  how many shapes that release has in this hash
//       @ <release>                 →  when its earliest writer joined, in ms. It may be absent
//   <channel>:{history}:1:written                  a hash: <writer> → the last minute that it wrote
//
// Members add to the same rows, so the size does not depend on how many there are.

import type { Buckets } from '../../core/statistics/histogram.js'
import { WEEK_MS } from '../../core/statistics/minutes.js'
import type { Summable } from '../../core/statistics/shape-stats.js'
import { FIGURES, type Figures } from '../../core/statistics/tally.js'

const HISTORY_VERSION = 1
/** Per release and period. The rest are summed up as other statements. */
export const MAX_SHAPES = 200
const MAX_FIELDS = 3 * MAX_SHAPES
const MAX_BUCKETS = 40
/** So many of the snapshot's buckets make one here, which is 8% wide. */
const BUCKET_WIDTH = 4

/** What the history needs of a connection to Redis. */
export interface Scripts {
  run(script: string, keys: string[], args: string[]): Promise<unknown>
  /** Tells `onError`, once for each cause. */
  complain(what: string, error: unknown): void
}

export type StoredRow = [sql: string, ...numbers: number[]]

/** The braces keep all keys in one slot of a cluster. */
export const keyOf = (channel: string, name: string): string =>
  `${channel}:{history}:${HISTORY_VERSION}:${name}`

export const storedRow = (sql: string, figures: Figures, buckets: Buckets): StoredRow => [
  sql,
  ...FIGURES.map((name) => (Number.isFinite(figures[name]) ? Number(figures[name].toFixed(3)) : 0)),
  ...buckets.flat(),
]

export function parseRow(fingerprint: string, text: string): Summable {
  const [sql, ...numbers] = JSON.parse(text) as StoredRow
  const figures = Object.fromEntries(FIGURES.map((name, at) => [name, numbers[at] ?? 0])) as Omit<
    Figures,
    'stalledMs'
  >
  const histogram: Buckets = []
  for (let at = FIGURES.length; at < numbers.length; at += 2)
    histogram.push([numbers[at] as number, numbers[at + 1] as number])
  return { sql, fingerprint, ...figures, histogram, operations: [], callSites: [] }
}

/**
 * Adds one writer's minute to that minute and its hour, unless it has been added before: a client may
 * send a command again after a lost answer. KEYS: written, minute, hour. ARGV: writer, minute, release, rows,
 * and when the writer joined.
 */
export const WRITE = `
local minute = tonumber(ARGV[2])
if minute <= tonumber(redis.call('HGET', KEYS[1], ARGV[1]) or -1) then return 0 end
-- Redis rolls nothing back, so each command that this user may lack is tried before anything counts.
redis.call('EXPIRE', KEYS[1], 7200)
redis.call('HINCRBY', KEYS[1], '#', 0)
redis.call('HDEL', KEYS[1], '#')
redis.call('HEXISTS', KEYS[1], '#')
redis.call('HLEN', KEYS[1])
redis.call('HGETALL', KEYS[1])
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
redis.call('EXPIRE', KEYS[1], 7200)
local writers = redis.call('HGETALL', KEYS[1])
for at = 1, #writers, 2 do
  if tonumber(writers[at + 1]) < minute - 120 then redis.call('HDEL', KEYS[1], writers[at]) end
end

local function add(old, new)
  local row = { old[1] }
  for at = 2, 7 do row[at] = old[at] + new[at] end
  row[8] = (#old < 10 and new[8]) or (#new < 10 and old[8]) or math.min(old[8], new[8])
  row[9] = math.max(old[9], new[9])
  local width, counts, buckets = ${BUCKET_WIDTH}
  repeat
    counts, buckets = {}, {}
    for _, each in ipairs({ old, new }) do
      for at = 10, #each, 2 do
        local bucket = math.min(each[at] - each[at] % width + width / 2, 1400)
        if not counts[bucket] then buckets[#buckets + 1] = bucket end
        counts[bucket] = (counts[bucket] or 0) + each[at + 1]
      end
    end
    width = width * 2
  until #buckets <= ${MAX_BUCKETS}
  table.sort(buckets)
  for _, bucket in ipairs(buckets) do
    row[#row + 1] = bucket
    row[#row + 1] = counts[bucket]
  end
  return row
end

local rows = cjson.decode(ARGV[4])
for at, seconds in ipairs({ 3720, ${WEEK_MS / 1000 + 3600} }) do
  local key = KEYS[at + 1]
  for _, each in ipairs(rows) do
    local release, name, sql = ARGV[3], each[1], each[2][1]
    if redis.call('HEXISTS', key, release .. '\\n' .. name) == 0 then
      local size = redis.call('HLEN', key)
      local shapes = tonumber(redis.call('HGET', key, '#' .. release) or 0)
      if shapes < ${MAX_SHAPES} and size < ${MAX_FIELDS} then redis.call('HINCRBY', key, '#' .. release, 1)
      else
        name, sql = 'other', '(other statements)'
        if shapes == 0 then release = '' end
      end
    end
    local field = release .. '\\n' .. name
    local stored = redis.call('HGET', key, field)
    local old = stored and cjson.decode(stored) or { sql, 0, 0, 0, 0, 0, 0, 0, 0 }
    redis.call('HSET', key, field, cjson.encode(add(old, each[2])))
  end
  local first = tonumber(redis.call('HGET', key, '@' .. ARGV[3]) or math.huge)
  if tonumber(ARGV[5]) < first and redis.call('HEXISTS', key, '#' .. ARGV[3]) == 1 then
    redis.call('HSET', key, '@' .. ARGV[3], ARGV[5])
  end
  redis.call('EXPIRE', key, seconds)
end
return 1`

/** Reads hashes at one moment. */
export const READ = `
local hashes = {}
for at, key in ipairs(KEYS) do hashes[at] = redis.call('HGETALL', key) end
return hashes`
