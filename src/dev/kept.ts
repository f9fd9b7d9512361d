// What `dev` keeps of each process's findings, so that they outlive it.
import { findings } from '../admin/views/findings.js'
import { requests } from '../admin/views/requests.js'
import type { Source, View } from '../admin/views/view.js'
import type { MergedFinding, RequestRecord } from '../core/types.js'
import { MAX_FINDINGS, MAX_TOLD, mergeFindings } from '../records/merged-findings.js'
import { RequestsSince } from '../records/requests-since.js'

/** The same after an edit has moved the finding's line. */
const faultOf = ({ kind, route, fingerprint, callSite }: MergedFinding): string =>
  [kind, route, fingerprint, callSite?.replace(/:\d+$/, '')].join('\0')

/** Merged findings, each with its latest request and the children of that. Those that were seen longest ago go first. */
class Store {
  rows: MergedFinding[] = []
  requests: RequestRecord[] = []

  add(rows: readonly MergedFinding[], served: readonly RequestRecord[]): void {
    this.rows = mergeFindings([...rows, ...this.rows])
      .sort((a, b) => b.lastSeenAt - a.lastSeenAt)
      .slice(0, MAX_FINDINGS)
    const wanted = new Set(this.rows.map(({ requestId }) => requestId))
    const all = new Map([...this.requests, ...served].map((each) => [each.id, each]))
    for (const id of wanted) for (const child of all.get(id)?.children ?? []) wanted.add(child.id)
    this.requests = [...wanted].flatMap((id) => all.get(id) ?? [])
  }
}

export class Kept {
  /** A process that runs answers for itself, so these are not shown yet. */
  readonly #running = new Map<object, Store>()
  #ended = new Store()
  readonly #told = new Set<string>()
  /** Over all processes, since the requests that show a fix come to a later one than had the fault. */
  readonly #since = new RequestsSince()

  /** Returns the findings that no process has had before. One that has moved takes the place of its earlier self. */
  add(process: object, rows: MergedFinding[], served: RequestRecord[] = []): MergedFinding[] {
    const store = this.#running.get(process) ?? new Store()
    this.#running.set(process, store)
    store.add(rows, served)
    const [ids, faults] = [new Set(rows.map(({ id }) => id)), new Set(rows.map(faultOf))]
    this.#ended.rows = this.#ended.rows.filter(
      (old) => ids.has(old.id) || !faults.has(faultOf(old)),
    )
    for (const { id, route } of rows) this.#since.seen(id, route)
    const stores = [this.#ended, ...this.#running.values()]
    this.#since.keepOnly(stores.flatMap((each) => each.rows.map(({ id }) => id)))
    const told = this.#told
    const fresh = told.size < MAX_TOLD ? rows.filter((row) => !told.has(faultOf(row))) : []
    for (const row of fresh) told.add(faultOf(row))
    return fresh
  }

  requestEnded(route: string, earlier: string[]): void {
    this.#since.ended(route, earlier)
  }

  ended(process: object): void {
    const store = this.#running.get(process)
    this.#running.delete(process)
    if (store) this.#ended.add(store.rows, store.requests)
  }

  /** Puts its own counts into a fleet's findings, which lack the requests of processes that have ended. */
  counting(ask: Source['ask']): Source['ask'] {
    return async (view, query, showValues) => {
      const reading = await ask(view, query, showValues)
      if (view.name !== findings.name) return reading
      const rows = reading.answer as MergedFinding[]
      const answer = rows.map((row) => ({ ...row, requestsSince: this.#since.of(row.id) }))
      return { ...reading, answer: answer as never }
    }
  }

  /** `empty` is the source of a monitor with no client. It answers all other views. */
  sourceOver(empty: Source): Source {
    const read = (view: View<never>, query: Record<string, unknown>) => {
      const fits = (item: object) =>
        ['kind', 'route', 'id'].every(
          (name) => query[name] === undefined || query[name] === Reflect.get(item, name),
        )
      if (view === findings) return this.#ended.rows.filter(fits)
      if (view !== requests) return undefined
      const all = this.#ended.requests.filter(fits)
      return query.id
        ? all
        : all.map((each) => ({ ...each, statements: [], omitted: each.statementCount }))
    }
    return {
      ...empty,
      ask: async (view, query, showValues) => {
        const answer = read(view, Object(query))
        return answer
          ? { answer: answer as never, without: [] }
          : empty.ask(view, query, showValues)
      },
      reset: () => {
        this.#running.clear()
        this.#told.clear()
        this.#since.keepOnly([])
        this.#ended = new Store()
        return empty.reset()
      },
    }
  }
}
