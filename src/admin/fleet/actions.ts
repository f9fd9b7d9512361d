// Takes an action or a question about an id to the member that owns it.
import { processOf } from '../../core/ids.js'
import type { StatementFilter } from '../../core/stopping/cancel-all.js'
import type { Member, Sweep } from '../answers.js'
import type { Reading, ResetResult, Source } from '../views/view.js'
import { clockIn } from './first-release.js'
import type { Peers, Question } from './peers.js'

interface Answer {
  outcome: string
  reason?: string
}

/** A member that needs stopping is often a busy one. */
const VALID_TIMEOUTS = 3

const silent = ({ name }: Member): Answer => ({
  outcome: 'failed',
  reason: `its member, ${name}, does not answer`,
})

export function actionsOf(local: Source, peers: Peers) {
  const members = async () => {
    await peers.ask({ method: 'ping' })
    return peers.members()
  }

  const ask = async (question: Question, member: Member, waitMs?: number) =>
    (await peers.ask<Answer>(question, member.id, waitMs)).get(member.id)

  /**
   * Redis would hold an action for a frozen member, which would take it whenever it wakes. So it goes only
   * to a member that has just answered, and expires on that member's own clock before we stop waiting.
   */
  async function act(question: Question, member: Member): Promise<Answer> {
    const pong = (await peers.ask<{ clock: number }>({ method: 'ping' }, member.id)).get(member.id)
    if (!pong) return silent(member)
    const validMs = VALID_TIMEOUTS * peers.timeoutMs
    const clock = clockIn(pong)
    const expiry = clock !== undefined && { notAfter: clock + validMs }
    const reason = `its member, ${member.name}, fell silent after it was asked, and may have done it`
    return (
      (await ask({ ...question, ...expiry }, member, validMs)) ?? { outcome: 'unknown', reason }
    )
  }

  /** An id starts with its process, and so does a member's. `ifDead` is the outcome if that has restarted. */
  const routing =
    (send: typeof act, ifDead: 'unknown' | 'failed') =>
    async <Result>(question: Question, own: Promise<Result>): Promise<Result> => {
      let answer = (await own) as Answer
      if (answer.outcome !== 'not-found') return answer as Result
      const owns = ({ id }: Member) =>
        id !== peers.self.id && processOf(id) === processOf(question.id)
      const known = peers.members().filter(owns)
      const [dead] = known.length === 0 ? peers.replaced().filter(owns) : []
      if (dead) {
        const reason = `its member, ${dead.name}, has restarted, and the server may still run it`
        return { outcome: ifDead, reason } as Result
      }
      for (const member of known.length > 0 ? known : (await members()).filter(owns)) {
        answer = await send(question, member)
        if (answer.outcome !== 'not-found') break
      }
      return answer as Result
    }
  const action = routing(act, 'unknown')

  return {
    members,
    async askOwner<Result>(question: Question, own: Promise<Result>): Promise<Reading<Result>> {
      const without: string[] = []
      const send = async (_: Question, member: Member) => {
        const answer = await ask(question, member)
        if (!answer) without.push(member.name)
        return answer ?? silent(member)
      }
      return { answer: await routing(send, 'failed')(question, own), without }
    },
    cancel: (id: string) => action({ method: 'cancel', id }, local.cancel(id)),
    terminate: (id: string) => action({ method: 'terminate', id }, local.terminate(id)),
    async cancelAll(filter: StatementFilter): Promise<Sweep> {
      const own = local.cancelAll(filter)
      // With an id, a member says that it is working on the question, and is waited for.
      const question = { method: 'cancelAll', id: 'all', query: filter }
      const all = await members()
      const answers = (await Promise.all(
        all.map((member, at) => (at === 0 ? own : act(question, member))),
      )) as Partial<Sweep>[]
      const cancelled = answers.reduce((sum, each) => sum + (each.cancelled ?? 0), 0)
      const reasons = answers.flatMap(({ outcome, reason }, at) =>
        outcome === 'cancelled'
          ? []
          : `${all[at]?.name}: ${reason === 'unknown request' ? 'its release cancels only by id' : reason}`,
      )
      if (reasons.length === 0) return { outcome: 'cancelled', cancelled }
      const unknown = answers.some(({ outcome }) => outcome === 'unknown')
      return { outcome: unknown ? 'unknown' : 'failed', cancelled, reason: reasons.join('; ') }
    },
    async reset(): Promise<ResetResult> {
      await local.reset()
      const others = (await members()).slice(1)
      const answers = await Promise.all(others.map((member) => act({ method: 'reset' }, member)))
      const left = others.filter((_, at) => answers[at]?.outcome !== 'reset')
      if (left.length === 0) return { outcome: 'reset' }
      return {
        outcome: answers.some(({ outcome }) => outcome === 'unknown') ? 'unknown' : 'failed',
        reason: `all were reset but ${left.map(({ name }) => name).join(', ')}`,
      }
    },
  }
}
