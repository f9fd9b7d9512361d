import { addUpShapes, mergeSnapshots, type Snapshot } from '../../core/statistics/snapshot.js'
import type { HistoryReader } from '../history/reader.js'
import { briefShape, ranksOf } from '../shapes.js'
import { Readings } from '../sharing.js'
import type { Glance, Member, Overview, Reads, Source } from '../source.js'
import { actionsOf } from './actions.js'
import { asUnknown, claim, glanceOfOverview, mergeGlances, mergeOverviews } from './merge.js'
import type { Peers } from './peers.js'

export interface Fleet extends Source {
  /** Present with the option `history`. */
  readonly history: HistoryReader | undefined
  /** Asks all members now, this one first. */
  members(): Promise<Member[]>
  /** Writes the last of the history, says goodbye and closes the fleet's own Redis connection. */
  close(): Promise<void>
}

/** The first release has only whole answers, which cost it much. */
const WHOLE_MS = 1000
const OWNED: (keyof Reads)[] = ['requests', 'errors', 'statement']
const CLAIMED = 200

export function createFleet(local: Source, peers: Peers): Omit<Fleet, 'history' | 'close'> {
  const wholes = new Readings()
  const lastSeen = new Map<string, { glance: Glance; at: number; showValues: boolean }>()
  const { question, ...actions } = actionsOf(local, peers)
  const whole = <Answer>(method: string, id: string, showValues: boolean) =>
    wholes.get([method, id, showValues], WHOLE_MS, async () =>
      (await peers.ask<Answer>({ method, showValues }, id)).get(id),
    )

  async function glance(limit: number, showValues: boolean): Promise<Glance> {
    const [answers, own] = await Promise.all([
      peers.ask<Glance>({ method: 'glance', query: limit, showValues }),
      local.glance(limit, showValues),
    ])
    const older = [...answers].filter(([, answer]) => 'outcome' in answer)
    await Promise.all(
      older.map(async ([id]) => {
        const overview = await whole<Overview>('overview', id, showValues)
        if (overview) answers.set(id, glanceOfOverview(overview))
        else answers.delete(id)
      }),
    )
    const members = peers.members()
    for (const [id, glance] of answers) lastSeen.set(id, { glance, at: Date.now(), showValues })
    for (const [id, last] of lastSeen) {
      if (!members.some((member) => member.id === id)) lastSeen.delete(id)
      else if (!answers.has(id) && (showValues || !last.showValues))
        answers.set(id, asUnknown(last.glance, last.at))
    }
    return mergeGlances(answers.set(peers.self.id, own), members, limit)
  }

  /** What a member of the first release can give of a read: the timings since its start. */
  async function readOlder(id: string, name: keyof Reads, query: object, showValues: boolean) {
    const asked = query as Reads['ranks'][0] & Reads['shapes'][0]
    if (name === 'statement') {
      const overview = await whole<Overview>('overview', id, showValues)
      return overview?.statements.filter((each) => each.id === Reflect.get(query, 'id'))
    }
    if ((name !== 'ranks' && name !== 'shapes') || asked.lastMs || asked.route) return undefined
    const timings = (await whole<Snapshot>('snapshot', id, showValues))?.timings
    if (name === 'ranks') return timings && ranksOf(addUpShapes(timings).values(), asked)
    const wanted = new Set(asked.fingerprints)
    return timings
      ?.filter((each) => wanted.has(each.fingerprint))
      .map((each) => (asked.brief ? briefShape(each) : each))
  }

  return {
    ...actions,
    glance,
    async overview(showValues, statements) {
      const answers = await peers.ask<Overview>({
        method: 'overview',
        query: statements,
        showValues,
      })
      answers.set(peers.self.id, await local.overview(showValues, statements))
      return mergeOverviews(answers, peers.members())
    },
    async snapshot(showValues) {
      const answers = await peers.ask<Snapshot>({ method: 'snapshot', showValues })
      return mergeSnapshots(await local.snapshot(showValues), ...answers.values())
    },
    async read(name, query, showValues) {
      const answers = await peers.ask<unknown>({ method: name, query, showValues })
      answers.set(peers.self.id, (await local.read(name, query, showValues)).items)
      const without: string[] = []
      const lists = peers.members().map(async ({ id, name: member }) => {
        const answer = answers.get(id)
        const items = (
          Array.isArray(answer) ? answer : answer && (await readOlder(id, name, query, showValues))
        ) as object[] | undefined
        if (!items) without.push(member)
        return (OWNED.includes(name) ? items?.map((item) => ({ ...item, member })) : items) ?? []
      })
      return { items: (await Promise.all(lists)).flat() as never, without }
    },
    async diagnose(id, showValues) {
      const diagnosis = await question(
        { method: 'diagnose', id, showValues },
        local.diagnose(id, showValues),
      )
      if (diagnosis.outcome !== 'ok' || diagnosis.blockers.length === 0) return diagnosis
      const all = await glance(CLAIMED, showValues)
      return {
        ...diagnosis,
        blockers: diagnosis.blockers.map((each) => ({ ...each, ...claim(each, all) })),
      }
    },
    explain: (id, showValues) =>
      question({ method: 'explain', id, showValues }, local.explain(id, showValues)),
    advise: (id, showValues) =>
      question({ method: 'advise', id, showValues }, local.advise(id, showValues)),
  }
}
