import { epochOf } from '../base/clock.js'
import { cutMiddle, detach } from '../base/text.js'
import { idOf, nextSerial } from '../core/ids.js'
import { boundedTags, boundedText } from '../core/life/bounds.js'
import type { Execution } from '../core/life/execution.js'
import { tagsOf } from '../core/life/scope.js'
import { OTHER_SQL } from '../core/statistics/shape-stats.js'
import type { Blocker, Incident, Pool, Statement, Victim } from '../core/types.js'
import { foldColumns } from '../sql/text.js'
import { summaryOf } from './summary.js'

const MAX_HOLDERS = 20
const MAX_VICTIMS = 20
const MAX_POOLS = 10
const MAX_SQL_LENGTH = 500

const brief = (sql: string) => detach(cutMiddle(foldColumns(sql), MAX_SQL_LENGTH))
const waitingIn = (pools: readonly Pool[]) => pools.reduce((sum, { waiting }) => sum + waiting, 0)

/** One pile-up, while it lasts. */
export class OpenIncident {
  readonly serial = nextSerial()
  /** The PIDs and pools that are caught in it. A stuck statement that shares one belongs to it. */
  readonly parties = new Set<unknown>()
  /** One of its victims, for the log. */
  readonly sample: Statement
  #kind: Incident['kind'] = 'pool'
  #startedAt = Number.POSITIVE_INFINITY
  #freedAt = 0
  #holders: Blocker[] = []
  #holding = ''
  #pools: Pool[] = []
  readonly #victims = new Map<string, Victim>()
  /** The victims that are still stuck. One that was blocked on the server counts until it ends. */
  readonly #stuck = new Map<Execution, { row: Victim; locked: boolean }>()

  constructor(sample: Statement) {
    this.sample = sample
  }

  get isOver(): boolean {
    return this.#stuck.size === 0
  }

  isLocked(statement: Execution): boolean {
    return this.#stuck.get(statement)?.locked === true
  }

  /** `blockers` starts with the heads of the chain. */
  blocked(statement: Execution, blockers: readonly Blocker[]): void {
    if (this.#kind === 'pool') this.#holders = []
    this.#kind = 'lock'
    this.#add(statement, true)
    const isNew = ({ backendPid }: Blocker) =>
      !this.#holders.some((each) => each.backendPid === backendPid)
    this.#keep([...this.#holders, ...blockers.filter(isNew)])
  }

  waits(statement: Execution): void {
    this.#add(statement, false)
  }

  /** Only the first holders of its pool are kept, since those began it. */
  poolHeldBy(holders: readonly Blocker[], words: string): void {
    if (this.#kind === 'lock' || this.#holding !== '') return
    this.#holding = words
    this.#keep(holders)
  }

  /** Other members of a fleet may know more of its holders. */
  async identify(complete: (holders: Blocker[]) => Promise<Blocker[]>): Promise<void> {
    if (this.#holders.some(({ tags }) => tags === undefined))
      this.#keep(await complete(this.#holders))
  }

  update(now: number, pools: Pool[]): void {
    if (this.#pools.length === 0 || waitingIn(pools) > waitingIn(this.#pools))
      this.#pools = pools.toSorted((a, b) => b.waiting - a.waiting).slice(0, MAX_POOLS)
    for (const [statement, { row, locked }] of this.#stuck) {
      const freedAt = locked ? statement.endedAt : statement.sentAt || statement.endedAt
      row.maxMs = Math.max(row.maxMs, (freedAt || now) - statement.startedAt)
      if (freedAt === 0) continue
      this.#freedAt = Math.max(this.#freedAt, freedAt)
      this.#stuck.delete(statement)
    }
  }

  view(ended = false): Incident {
    const victims = [...this.#victims.values()].sort((a, b) => b.count - a.count)
    const facts = structuredClone({ holders: this.#holders, victims, pools: this.#pools })
    return {
      id: idOf(this),
      kind: this.#kind,
      startedAt: epochOf(this.#startedAt),
      ...(ended && { endedAt: epochOf(this.#freedAt) }),
      summary: summaryOf({ kind: this.#kind, ...facts }, this.#holding),
      ...facts,
    }
  }

  #keep(holders: readonly Blocker[]): void {
    this.#holders = holders.slice(0, MAX_HOLDERS).map((each) => ({
      ...each,
      // Its text may have values written in.
      sql: brief(each.shape),
      shape: brief(each.shape),
      ...(each.tags && { tags: boundedTags(each.tags) }),
    }))
  }

  #add(statement: Execution, locked: boolean): void {
    const row = this.#stuck.get(statement)?.row ?? this.#rowFor(statement)
    // One that has waited for the pool may then be blocked too.
    if (!counted.has(statement)) row.count++
    counted.add(statement)
    this.#stuck.set(statement, { row, locked })
    this.#startedAt = Math.min(this.#startedAt, statement.startedAt)
  }

  #rowFor({ caller, text }: Execution): Victim {
    const { route } = tagsOf(caller.scope)
    const own = `${route} ${text.fingerprint}`
    const key = this.#victims.has(own) || this.#victims.size < MAX_VICTIMS ? own : ''
    const row = this.#victims.get(key) ?? {
      ...(key && route !== undefined && { route: boundedText(String(route)) }),
      ...{ shape: key ? brief(text.shape) : OTHER_SQL, count: 0, maxMs: 0 },
    }
    this.#victims.set(key, row)
    return row
  }
}

const counted = new WeakSet<Execution>()
