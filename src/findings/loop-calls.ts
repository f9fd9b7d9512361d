// Tells which calls of a scope are a loop.
import type { Site } from '../core/life/call-site.js'
import type { StatementRecord } from '../core/life/record.js'
import { MAX_LINES } from '../core/recording/site-sampler.js'
import { CHUNK_SIZE } from '../sql/look-up.js'
import { Circumstances, isClaim, type Moment } from './circumstances.js'
import type { DetectorOptions } from './detector.js'
import { isWrite, keyOf, type Value } from './look-ups.js'
import { isOwnCall, type Piece } from './piece.js'

export const DEFAULT_THRESHOLD = 3
/** In a loop of this many calls, two different look-ups are enough, since many rows often share a parent. */
const LONG_LOOP = 10
/** A call that asks what is new since now is polling after even so short a pause. */
const SHORT_POLL_MS = 5
const CLOCK_SLACK_MS = 200
const TIME = /\d{4}-\d\d-\d\d[T ][\d:.]+|^\d{13}$/

export interface LoopCall {
  readonly statement: StatementRecord
  readonly values: readonly Value[]
  /** Absent if its stack was not taken. */
  readonly callSite: Site | undefined
}

/** The calls of one shape from one line, in one session. */
interface Group {
  readonly calls: LoopCall[]
  /** By look-up, the first page that was read of it. Further pages are left out of `calls`. */
  readonly pages: Map<string, string>
  /** By the values that stay, when they were last asked for. Polls are left out too. */
  readonly asked: Map<string, Moment & { readonly time: number }>
}

/** The calls of each loop, in the order they ended. */
export function loopsIn(
  piece: Piece,
  { threshold }: DetectorOptions,
  writes: boolean,
): LoopCall[][] {
  const groups = new Map<string, Group>()
  const circumstances = new Circumstances(piece)
  const laterWrites = writes ? laterWritesIn(piece) : undefined
  for (const statement of piece.statements) {
    circumstances.see(statement)
    if (!isOwnCall(statement) || isWrite(statement) !== writes) continue
    const { text, rows = 0 } = statement
    const mayLoop = piece.repeatsOf(statement) >= threshold && !(writes && rows >= CHUNK_SIZE)
    const own = mayLoop && !isClaim(text) ? piece.lookUpOf(statement) : undefined
    if (!own) continue
    const write = laterWrites?.get(statement.serial)
    const values = write ? [...own, ...(piece.lookUpOf(write) ?? [])] : own
    const { site, seen } = piece.lineOf(statement)
    const key = `${text.fingerprint} ${circumstances.sessionOf(statement)} ${site?.at}`
    const group: Group = groups.get(key) ?? { calls: [], pages: new Map(), asked: new Map() }
    groups.set(key, group)
    if (polls(group, statement, values, circumstances)) continue
    const [lookUp, page] = [keyOf(values, 'key', 'item'), keyOf(values, 'page')]
    if (!group.pages.has(lookUp)) group.pages.set(lookUp, page)
    if (group.pages.get(lookUp) === page)
      group.calls.push({ statement, values, callSite: seen ? site : undefined })
  }
  return [...groups.values()]
    .filter(({ calls }) => calls.length >= threshold * circumstances.jobs)
    .filter((group) => isLoop(group, threshold) && !isHelper(group.calls, piece))
    .map(({ calls }) => calls)
}

/** Some of the calls already ask for several keys. */
export const isBatched = (calls: readonly LoopCall[]): boolean =>
  calls.some(({ values }) => values.some(({ role }) => role === 'item'))

/** By call, its first write. An ORM may begin a write with a read that is the same each time. */
function laterWritesIn({ statements }: Piece): Map<number, StatementRecord> {
  const writes = statements.filter(({ text }) => text.effect === 'write').reverse()
  const first = new Map(writes.map((write) => [write.callSerial, write]))
  for (const { serial } of writes) first.delete(serial)
  return first
}

/** After a pause, it asks what is new of the same rows, or stores something new in them. */
function polls(
  { asked }: Group,
  statement: StatementRecord,
  values: readonly Value[],
  circumstances: Circumstances,
): boolean {
  if (!values.some(({ moves }) => moves)) return false
  const key = keyOf(values.filter(({ moves }) => !moves))
  const last = asked.get(key)
  const time = timeIn(values)
  asked.set(key, { ...circumstances.momentOf(statement), time })
  if (!last) return false
  const followsClock =
    time > last.time &&
    Math.abs(time - last.time - (statement.endedAt - last.endedAt)) < CLOCK_SLACK_MS
  return circumstances.hasPausedSince(last, statement, followsClock ? SHORT_POLL_MS : undefined)
}

/** The first time at the end of a range, in any zone. `NaN` if there is none. */
function timeIn(values: readonly Value[]): number {
  const [text = ''] = values.flatMap(({ text, moves }) => (moves && TIME.exec(text)) || [])
  return Number(text) || Date.parse(`${text.replace(' ', 'T')}Z`)
}

function isLoop({ calls, pages }: Group, threshold: number): boolean {
  const needed = calls.length >= Math.max(LONG_LOOP, threshold) ? 2 : threshold
  if (pages.size < needed) return false
  // A few batches are the levels of a tree, which is the best that a loader can do.
  const isTree =
    isBatched(calls) &&
    calls.length < LONG_LOOP &&
    new Set(calls.map(({ values }) => keyOf(values, 'key'))).size < needed
  return !isTree
}

/** A helper that three lines call once each is no loop. The first call's stack is seldom taken. */
function isHelper(calls: readonly LoopCall[], piece: Piece): boolean {
  if (calls.length > MAX_LINES) return false
  const lines = calls.map(({ statement }) => piece.lineOf(statement))
  const sites = lines.flatMap(({ site, own }) => (own && site) || [])
  if (sites.length < Math.max(calls.length - 1, 2)) return false
  return (sites[0]?.callers ?? []).some((_, depth) => {
    const from = new Set(sites.map(({ callers }) => callers[depth]))
    return from.size === sites.length && !from.has(undefined)
  })
}
