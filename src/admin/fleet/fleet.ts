import { processOf } from '../../core/ids.js'
import { mergeSnapshots, type Snapshot } from '../../core/statistics/snapshot.js'
import type { Activity } from '../../core/types.js'
import type { Member, Overview, Source } from '../source.js'
import type { Peers, Question } from './peers.js'

export interface Fleet extends Source {
  /** Asks all members now, this one first. */
  members(): Promise<Member[]>
  /** Says goodbye and closes the fleet's own Redis connection. The client given stays open. */
  close(): Promise<void>
}

export interface Permissions {
  showValues: boolean
  readOnly: boolean
}

/** How this member answers the others: only as far as its own options allow. */
export const responder =
  (local: Source, allowed: Permissions) =>
  async ({ method, id = '', showValues: asked }: Question): Promise<unknown> => {
    const showValues = allowed.showValues && asked === true
    if (method === 'ping') return true
    if (method === 'overview' || method === 'snapshot') return local[method](showValues)
    if (method === 'diagnose' || method === 'explain') return local[method](id, showValues)
    if (allowed.readOnly) return { outcome: 'unsupported', reason: 'its member is read-only' }
    if (method === 'cancel' || method === 'terminate') return local[method](id)
    return method === 'reset'
      ? local.reset()
      : { outcome: 'unsupported', reason: 'unknown request' }
  }

export function createFleet(local: Source, peers: Peers): Fleet {
  const members = async () => {
    await peers.ask({ method: 'ping' })
    return peers.members()
  }

  /** An id starts with its process, and so does a member's. */
  async function route<Answer extends { outcome: string }>(
    question: Question,
    own: Promise<Answer>,
  ) {
    let answer = await own
    if (answer.outcome !== 'not-found') return answer
    const owns = ({ id }: Member) =>
      id !== peers.self.id && processOf(id) === processOf(question.id)
    const known = peers.members().filter(owns)
    for (const { id, name } of known.length > 0 ? known : (await members()).filter(owns)) {
      const silence = { outcome: 'failed', reason: `its member, ${name}, does not answer` }
      answer = (await peers.ask<Answer>(question, id)).get(id) ?? (silence as unknown as Answer)
      if (answer.outcome !== 'not-found') break
    }
    return answer
  }

  return {
    members,
    close: () => peers.leave(),
    async overview(showValues) {
      const answers = await peers.ask<Overview>({ method: 'overview', showValues })
      answers.set(peers.self.id, await local.overview(showValues))
      return mergeOverviews(answers, peers.members())
    },
    async snapshot(showValues) {
      const answers = await peers.ask<Snapshot>({ method: 'snapshot', showValues })
      return mergeSnapshots(await local.snapshot(showValues), ...answers.values())
    },
    async reset() {
      await local.reset()
      const answers = await peers.ask<{ outcome: string }>({ method: 'reset' })
      const left = peers
        .members()
        .slice(1)
        .filter(({ id }) => answers.get(id)?.outcome !== 'reset')
      if (left.length === 0) return { outcome: 'reset' }
      return {
        outcome: 'failed',
        reason: `all were reset but ${left.map(({ name }) => name).join(', ')}`,
      }
    },
    cancel: (id) => route({ method: 'cancel', id }, local.cancel(id)),
    terminate: (id) => route({ method: 'terminate', id }, local.terminate(id)),
    diagnose: (id, showValues) =>
      route({ method: 'diagnose', id, showValues }, local.diagnose(id, showValues)),
    explain: (id, showValues) =>
      route({ method: 'explain', id, showValues }, local.explain(id, showValues)),
  }
}

function mergeOverviews(answers: Map<string, Overview>, members: Member[]): Overview {
  const owned = <Item>(pick: (overview: Overview) => Item[]) =>
    members.flatMap(({ id, name }) => {
      const overview = answers.get(id)
      return overview ? pick(overview).map((item) => ({ ...item, member: name })) : []
    })
  const seconds = new Map<number, Activity>()
  for (const second of [...answers.values()].flatMap(({ activity }) => activity)) {
    const sum = seconds.get(second.at)
    seconds.set(second.at, {
      at: second.at,
      count: second.count + (sum?.count ?? 0),
      errors: second.errors + (sum?.errors ?? 0),
      totalMs: second.totalMs + (sum?.totalMs ?? 0),
      maxMs: Math.max(second.maxMs, sum?.maxMs ?? 0),
    })
  }
  return {
    statements: owned(({ statements }) => statements).sort((a, b) => b.elapsedMs - a.elapsedMs),
    transactions: owned(({ transactions }) => transactions).sort((a, b) => b.ageMs - a.ageMs),
    pools: owned(({ pools }) => pools),
    activity: [...seconds.values()].sort((a, b) => a.at - b.at),
    members,
  }
}
