import type { Snapshot } from '../../core/statistics/snapshot.js'
import type { Advice, Diagnosis, Plan } from '../../core/types.js'
import type { Glance, Member, Overview, Range } from '../answers.js'
import type { HistoryReader } from '../history/reader.js'
import { glance } from '../views/glance.js'
import { overview } from '../views/overview.js'
import { snapshot } from '../views/shapes.js'
import { sharing } from '../views/source.js'
import { advice, diagnosis, plan } from '../views/statement.js'
import { VIEWS } from '../views/table.js'
import type { Part, Reading, Source, View } from '../views/view.js'
import { actionsOf } from './actions.js'
import { firstReleaseAdapter } from './first-release.js'
import type { Peers } from './peers.js'
import { WITH_END } from './responder.js'

export interface Fleet extends Source {
  /** Present with the option `history`. */
  readonly history: HistoryReader | undefined
  /**
   * Asks all members now, this one first.
   *
   * @example
   * const missing = (await fleet.members()).filter((member) => member.missing)
   */
  members(): Promise<Member[]>
  /**
   * Writes the last of the history, says goodbye and closes the fleet's own Redis connection.
   *
   * @example
   * process.once('SIGTERM', () => fleet.close())
   */
  close(): Promise<void>

  overview(showValues: boolean, statements?: boolean): Promise<Overview>
  glance(limit: number, showValues: boolean): Promise<Glance>
  snapshot(showValues: boolean): Promise<Snapshot>
  diagnose(id: string, showValues: boolean): Promise<Diagnosis>
  explain(id: string, showValues: boolean): Promise<Plan>
  advise(id: string, showValues: boolean): Promise<Advice>
  /** Asks a view that answers with a list, by its name. */
  read<Item = unknown>(
    name: string,
    query: object,
    showValues: boolean,
  ): Promise<{ items: Item[]; without: string[] }>
}

interface Seen {
  readonly answer: unknown
  readonly at: number
  readonly showValues: boolean
}

export function createFleet(local: Source, peers: Peers): Omit<Fleet, 'history' | 'close'> {
  const { askOwner, members, ...actions } = actionsOf(local, peers)
  const fromFirstRelease = firstReleaseAdapter(peers)
  /** By view and member, the last answers of the views that show a silent member. */
  const lastSeen = new Map<string, Map<string, Seen>>()

  /** Every member's answer, by its id. One that cannot give this view has none. */
  async function gather(view: View<unknown>, query: unknown, showValues: boolean) {
    const method = (query as Range | undefined)?.to === undefined ? view.name : view.name + WITH_END
    const [answers, own] = await Promise.all([
      peers.ask<unknown>({ method, query, showValues }),
      local.ask(view, query, showValues),
    ])
    const refusals = [...answers].filter(([, answer]) => 'outcome' in Object(answer))
    await Promise.all(
      refusals.map(async ([id]) =>
        answers.set(id, await fromFirstRelease(id, view.name, query, showValues)),
      ),
    )
    return answers.set(peers.self.id, own.answer)
  }

  async function ask<Query, Answer>(
    view: View<Query, Answer>,
    query: Query,
    showValues: boolean,
  ): Promise<Reading<Answer>> {
    const { name, merge, whenSilent, complete, refine } = view
    if (merge === 'owner') {
      const own = local.ask(view, query, showValues).then(({ answer }) => answer)
      const { answer, without } = await askOwner(
        { method: name, id: String(query), showValues },
        own,
      )
      const askMore = async <Q, A>(other: View<Q, A>, its: Q) => {
        const reading = await ask(other, its, showValues)
        without.push(...reading.without)
        return reading.answer
      }
      return { answer: (await complete?.(answer, askMore)) ?? answer, without }
    }
    const answers = await gather(view, query, showValues)
    const all = peers.members()
    const seen = new Map<string, Seen>()
    const parts = [...all, ...peers.replaced()].flatMap(({ id, name: member }): Part<Answer>[] => {
      const answer = answers.get(id) as Answer | undefined
      const last = answer ? { answer, at: Date.now(), showValues } : lastSeen.get(name)?.get(id)
      if (last) seen.set(id, last)
      if (answer) return [{ member, answer }]
      const shown = whenSilent && last && (showValues || !last.showValues)
      return shown ? [{ member, answer: whenSilent(last.answer as Answer, last.at) }] : []
    })
    if (whenSilent) lastSeen.set(name, seen)
    const without = all.filter(({ id }) => !answers.get(id)).map((member) => member.name)
    const merged = { answer: merge(parts, query, all), without }
    return refine ? { answer: await refine(merged, ask), without } : merged
  }

  const source = sharing({ ask, ...actions })
  const answerOf = async <Query, Answer>(...question: [View<Query, Answer>, Query, boolean]) =>
    (await source.ask(...question)).answer
  return {
    ...source,
    members,
    overview: (showValues, statements) => answerOf(overview, statements, showValues),
    glance: (limit, showValues) => answerOf(glance, limit, showValues),
    snapshot: (showValues) => answerOf(snapshot, undefined, showValues),
    diagnose: (id, showValues) => answerOf(diagnosis, id, showValues),
    explain: (id, showValues) => answerOf(plan, id, showValues),
    advise: (id, showValues) => answerOf(advice, id, showValues),
    async read(name, query, showValues) {
      const view = VIEWS.find((each) => each.name === name)
      if (!view) throw new TypeError(`sql-monitor: there is no view "${name}".`)
      const { answer, without } = await source.ask(view, query as never, showValues)
      return { items: answer as never, without }
    },
  }
}
