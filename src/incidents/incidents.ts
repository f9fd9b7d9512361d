// Notices that statements are stuck, with nobody watching. While all is well, it only looks at the oldest.

import { performance } from 'node:perf_hooks'
import { clearInterval, setInterval } from 'node:timers'
import { BoundedList } from '../base/bounded-list.js'
import { safely } from '../base/hook.js'
import type { Execution } from '../core/life/execution.js'
import { blockerOf } from '../core/life/holders.js'
import { outsideScope } from '../core/life/scope.js'
import { stalledSince, watchLoop } from '../core/life/stalls.js'
import { recordOf } from '../core/life/take-record.js'
import { keptRecord, statementOf } from '../core/life/views.js'
import type { Core } from '../core/recording/core.js'
import { rootsOf } from '../core/roots.js'
import { diagnose, waitsForLock } from '../core/server/diagnose.js'
import type { Blocker, Diagnosed, Incident, Statement } from '../core/types.js'
import { OpenIncident } from './open-incident.js'

export const DEFAULT_STUCK_MS = 5000
const MAX_OPEN = 10
const MAX_ASKED = 200

type Tell = (incident: Incident, sample: Statement) => void

const waitsForPool = ({ state, pool, connection }: Execution) =>
  state === 'waiting' && pool !== undefined && connection === undefined

export class Incidents {
  readonly #core: Core
  readonly #stuckMs: number
  readonly #stepMs: number
  readonly #tell: Tell
  readonly #timer: NodeJS.Timeout
  readonly #open = new Set<OpenIncident>()
  readonly #told = new WeakSet<OpenIncident>()
  readonly #past = new BoundedList<{ json: string; bytes: number }>(100, 500_000)
  /** How long a statement had run when the server last said that it was only slow. */
  readonly #cleared = new WeakMap<Execution, number>()
  /** By pool, the serial up to which its waiting statements are victims. */
  readonly #countedUpTo = new WeakMap<object, number>()
  #askedAt = Number.NEGATIVE_INFINITY
  #looking = false

  constructor(core: Core, stuckMs: number, tell: Tell) {
    this.#core = core
    this.#stuckMs = stuckMs
    this.#stepMs = Math.min(Math.max(stuckMs / 4, 10), 1000)
    this.#tell = tell
    watchLoop()
    const tick = safely(() => this.#tick(), core.reporter)
    this.#timer = outsideScope(() => setInterval(tick, this.#stepMs).unref())
  }

  /** Newest first. */
  list(): Incident[] {
    const open = [...this.#open].filter((each) => this.#told.has(each)).map((each) => each.view())
    const past = this.#past.items().map(({ json }): Incident => JSON.parse(json))
    return [...open, ...past].sort((a, b) => b.startedAt - a.startedAt)
  }

  close(): void {
    clearInterval(this.#timer)
  }

  #tick(): void {
    const { inFlight, reporter } = this.#core
    const quiet =
      this.#open.size === 0 && inFlight.older(performance.now() - this.#stuckMs).next().done
    if (quiet || this.#looking) return
    this.#looking = true
    this.#look()
      .catch(reporter.report)
      .finally(() => {
        this.#looking = false
      })
  }

  async #look(): Promise<void> {
    const full = this.#fullPools()
    const unsure = this.#unsure(full.size > 0)
    if (unsure.length > 0 && performance.now() - this.#askedAt >= this.#stuckMs / 2)
      await this.#ask()
    for (const pool of full) this.#takeWaiters(pool)
    for (const incident of this.#open) {
      incident.update(performance.now(), this.#core.pools.list())
      if (!this.#told.has(incident)) {
        await incident.identify(this.#core.fleet.identify)
        this.#told.add(incident)
        this.#tell(incident.view(), incident.sample)
      }
      // A queue for a lock may have only new statements in it by now.
      if (incident.isOver && this.#unsure(false).every((each) => this.#cleared.has(each)))
        this.#end(incident)
    }
  }

  /** Without the time in which the process could not have read an answer. */
  #stuckFor(since: number): number {
    const now = performance.now()
    return now - since - (stalledSince(since, now) ?? 0)
  }

  /** The pools for which some statement has waited too long. */
  #fullPools(): Set<object> {
    const pools = new Set<object>()
    for (const each of this.#core.inFlight.older(performance.now() - this.#stuckMs)) {
      const pool = waitsForPool(each) ? each.pool : undefined
      if (pool && !pools.has(pool) && this.#stuckFor(each.startedAt) >= this.#stuckMs)
        pools.add(pool)
    }
    return pools
  }

  /** The running statements that may be blocked. One that was only slow is due again at twice its age. */
  #unsure(poolIsFull: boolean): Execution[] {
    const firstMs = poolIsFull || this.#open.size > 0 ? this.#stepMs : this.#stuckMs
    return this.#notLocked().filter((each) => {
      const cleared = this.#cleared.get(each)
      const dueMs = cleared === undefined ? firstMs : Math.max(2 * cleared, this.#stuckMs)
      return this.#stuckFor(each.sentAt) >= dueMs
    })
  }

  #notLocked(): Execution[] {
    const open = [...this.#open]
    return this.#core.inFlight
      .sent()
      .filter((each) => each.connection?.driver.diagnose && !open.some((it) => it.isLocked(each)))
      .slice(0, MAX_ASKED)
  }

  /** One pool after the other, so that there is one side connection at a time. */
  async #ask(): Promise<void> {
    const running = this.#notLocked().filter(({ durationMs }) => durationMs >= this.#stepMs / 2)
    const poolOf = ({ connection }: Execution) => connection?.driver.pool ?? connection
    const blocked: [Execution, Diagnosed][] = []
    const askAbout = async (statement: Execution) => {
      const found = await diagnose(statement, this.#core)
      this.#cleared.set(statement, statement.durationMs)
      if (found.outcome === 'ok') {
        if (waitsForLock(found)) blocked.push([statement, found])
      } else if (found.outcome !== 'not-found') this.#warn(found.reason)
    }
    for (const pool of new Set(running.map(poolOf)))
      await Promise.all(running.filter((each) => poolOf(each) === pool).map(askAbout))
    this.#askedAt = performance.now()
    for (const [statement, found] of blocked.sort(([a], [b]) => a.sentAt - b.sentAt))
      this.#takeBlocked(statement, found)
  }

  #takeBlocked(statement: Execution, found: Diagnosed): void {
    const pids = [statement.connection?.driver, ...found.blockers].map((each) => each?.backendPid)
    // The victims that fill a pool may be younger than the first that waits for it.
    const fills = this.#fullPools().has(statement.connection?.driver.pool ?? statement)
    const mayOpen = statement.durationMs >= this.#stuckMs / (fills ? 2 : 1)
    const roots = rootsOf(found)
    const chain: Blocker[] = [...roots, ...found.blockers.filter((each) => !roots.includes(each))]
    const incident = this.#incidentOf(pids, mayOpen ? statement : undefined)
    if (incident) incident.blocked(statement, chain)
    // It is due again when it has been stuck for long enough.
    else this.#cleared.set(statement, 0)
  }

  #takeWaiters(pool: object): void {
    const { inFlight, holders } = this.#core
    const fresh = inFlight.after(this.#countedUpTo.get(pool) ?? 0)
    const waiters = fresh.filter((each) => each.pool === pool && waitsForPool(each))
    if (waiters.length === 0) return
    const lent = holders.lentBy(pool)
    const incident = this.#incidentOf(
      [pool, ...lent.map(({ backendPid }) => backendPid)],
      waiters[0],
    )
    incident?.poolHeldBy(lent.map(blockerOf), holders.describe(pool, { ages: false }))
    for (const each of waiters) incident?.waits(each)
    this.#countedUpTo.set(pool, waiters.at(-1)?.serial ?? 0)
  }

  /** The open incident that has one of these parties. With a `first` victim, there may be a new one. */
  #incidentOf(parties: unknown[], first: Execution | undefined): OpenIncident | undefined {
    const open = [...this.#open]
    let incident = open.find((each) => parties.some((party) => each.parties.has(party)))
    if (!incident && first) {
      const { settings } = this.#core
      const sample = statementOf(keptRecord(recordOf(first, settings), settings), settings)
      incident = open[MAX_OPEN - 1] ?? new OpenIncident(sample)
      this.#open.add(incident)
    }
    for (const party of parties) if (party !== undefined) incident?.parties.add(party)
    return incident
  }

  #end(incident: OpenIncident): void {
    const ended = incident.view(true)
    const json = JSON.stringify(ended)
    this.#open.delete(incident)
    this.#past.add({ json, bytes: 2 * json.length })
    this.#tell(ended, incident.sample)
  }

  #warn(reason: string): void {
    this.#core.reporter.warn(
      `the server cannot be asked who blocks a statement, so lock incidents are missed: ${reason.replace(/\d+/g, '…')}.`,
    )
  }
}
