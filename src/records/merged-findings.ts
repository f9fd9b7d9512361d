import { hash } from 'node:crypto'
import { addUp } from '../base/add-up.js'
import { wallClock } from '../base/clock.js'
import { cutMiddle, detach, unsliced } from '../base/text.js'
import { idOf } from '../core/ids.js'
import type { StatementRecord } from '../core/life/record.js'
import type { MergedFinding, Statement } from '../core/types.js'
import type { Found } from '../findings/analysis.js'
import { withLoopsTogether } from '../findings/kinds.js'
import { foldColumns } from '../sql/text.js'
import { RequestsSince } from './requests-since.js'

export const MAX_FINDINGS = 200
export const MAX_TOLD = 10_000
const TOO_MANY = `there are over ${MAX_TOLD} different findings, so no more are told as new until reset(). They are still listed.`
const MAX_SQL_LENGTH = 2000
const MAX_WORDS_LENGTH = 800

/** The request that has made some findings. One that runs out of memory hands them in part by part. */
export interface Source {
  readonly serial: number
  /** The serial of its current part. */
  readonly part: number
  /** The framework's own name for its route, such as a catch-all. */
  readonly pattern: string | undefined
  hasHandedIn(found: Found): boolean
}

export interface FindingFilter {
  kind?: string | undefined
  route?: string | undefined
  limit?: number | undefined
}

export const boundedShape = (shape: string): string =>
  shape.length > MAX_SQL_LENGTH ? detach(cutMiddle(foldColumns(shape), MAX_SQL_LENGTH)) : shape

const boundedWords = (words: string): string => unsliced(cutMiddle(words, MAX_WORDS_LENGTH))

export const idOfFinding = (key: string): string => hash('sha256', key).slice(0, 12)

/** One request's finding, as a row that adds up with others. */
export function rowOf(found: Found, requestSerial: number): MergedFinding {
  const { sample: _, line: _line, key, ...finding } = found
  return {
    id: idOfFinding(key),
    ...finding,
    route: found.route ?? '',
    message: boundedWords(found.message),
    fix: boundedWords(found.fix),
    sql: boundedShape(found.sql),
    requests: 1,
    lastSeenAt: wallClock(),
    requestId: idOf({ serial: requestSerial }),
  }
}

/** As `mergeFindings` does, in place. Hot path: this runs for every request of a route with a finding. */
function addTo(row: MergedFinding, found: Found, requestSerial: number): void {
  row.count += found.count
  row.totalMs += found.totalMs
  row.lastSeenAt = wallClock()
  row.requestId = idOf({ serial: requestSerial })
  if (found.callSite !== undefined) row.callSite = found.callSite
  else if (row.callSite !== undefined) return
  if (found.loop !== undefined) row.loop = found.loop
  row.message = boundedWords(found.message)
  if (row.fix !== found.fix) row.fix = boundedWords(found.fix)
}

/** Adds up rows with one id, most time first. The words are the latest that have a line. */
export function mergeFindings<Row extends MergedFinding>(rows: readonly Row[]): Row[] {
  const best = rows.toSorted(
    (a, b) => Number('callSite' in b) - Number('callSite' in a) || b.lastSeenAt - a.lastSeenAt,
  )
  const sums = { sum: ['requests', 'count', 'totalMs'], max: ['lastSeenAt'] } as const
  const merged = addUp<MergedFinding>(best, ['id'], sums) as Row[]
  return withLoopsTogether(merged.sort((a, b) => b.totalMs - a.totalMs))
}

interface Listed {
  readonly row: MergedFinding
  /** Without its line. A request may lack that, and so counts as having had the finding on each line. */
  readonly key: string
  seen: number
}

/** The findings of all requests. When it is full, the one that was seen longest ago goes. */
export class MergedFindings {
  /** For `check`: gets the findings so far in a request's current part. With `final`, no more will come. */
  onProgress: ((request: Source, findings: Found[], final: boolean) => void) | undefined
  /** For `dev`: gets only the final ones, which takes no analysis before a request's end. */
  onAdded: ((request: Source, findings: Found[]) => void) | undefined
  /** For `dev`: hears of each call of `ended`. */
  onEnded: MergedFindings['ended'] | undefined
  readonly #rows = new Map<string, Listed>()
  readonly #since = new RequestsSince()
  /** The ids, as numbers. They outlast their rows, so that a finding which comes back is not new. */
  readonly #told = new Set<number>()
  #added = 0
  readonly #onNew: (finding: MergedFinding, sample: Statement) => void
  readonly #warn: (message: string) => void

  constructor(
    onNew: (finding: MergedFinding, sample: Statement) => void,
    warn: (message: string) => void,
  ) {
    this.#onNew = onNew
    this.#warn = warn
  }

  /** A request is over, and its last findings come next. `earlier` are the keys of those that it handed in before. */
  ended(route: string, earlier: ReadonlySet<string> | undefined): void {
    this.onEnded?.(route, earlier)
    this.#since.ended(route, earlier)
  }

  add(request: Source, findings: Found[], copyOf: (sample: StatementRecord) => Statement): void {
    this.onProgress?.(request, findings, true)
    this.onAdded?.(request, findings)
    for (const found of findings) {
      const key = this.#keyOf(found)
      const known = this.#rows.get(key)
      if (!known && this.#rows.size >= MAX_FINDINGS) this.#dropOldest()
      this.#since.seen(found.key, found.route ?? '')
      if (known) {
        if (!request.hasHandedIn(found)) known.row.requests++
        addTo(known.row, found, request.serial)
        known.seen = ++this.#added
        continue
      }
      const row = rowOf({ ...found, key }, request.serial)
      this.#rows.set(key, { row, key: found.key, seen: ++this.#added })
      if (this.#isNew(row)) this.#onNew({ ...row, requestsSince: 0 }, copyOf(found.sample))
    }
  }

  list({ kind, route, limit }: FindingFilter): MergedFinding[] {
    const wanted = [...this.#rows.values()]
      .filter(({ row }) => (kind ?? row.kind) === row.kind && (route ?? row.route) === row.route)
      .map(({ row, key }) => ({ ...row, requestsSince: this.#since.of(key) }))
    return mergeFindings(wanted).slice(0, limit)
  }

  clear(): void {
    this.#rows.clear()
    this.#told.clear()
    this.#since.keepOnly([])
  }

  /** With call sites off, a shape's first line has the row that a finding with no line also adds to. */
  #keyOf({ key, line }: Found): string {
    if (line === undefined) return key
    const first = this.#rows.get(key)?.row.callSite ?? line
    return first === line && !this.#rows.has(key + line) ? key : key + line
  }

  #isNew({ id }: MergedFinding): boolean {
    const number = Number.parseInt(id, 16)
    if (this.#told.has(number)) return false
    if (this.#told.size < MAX_TOLD) return Boolean(this.#told.add(number))
    this.#warn(TOO_MANY)
    return false
  }

  #dropOldest(): void {
    const [key] = [...this.#rows].reduce((a, b) => (b[1].seen < a[1].seen ? b : a))
    this.#rows.delete(key)
    this.#since.keepOnly(Array.from(this.#rows.values(), (listed) => listed.key))
  }
}
