// The views of one statement, by its id.
import { idOf } from '../../core/ids.js'
import { recordOf } from '../../core/life/take-record.js'
import { excerptOf, statementOf } from '../../core/life/views.js'
import type { Advice, Diagnosis, Plan, Statement } from '../../core/types.js'
import type { Owned } from '../answers.js'
import { claim } from './claim.js'
import { FILLED_LENGTH, glance } from './glance.js'
import { found } from './params.js'
import { blockerFields, only, statementFields, whole } from './shown.js'
import { owned, type View } from './view.js'

/** Blockers are looked for among so many of the fleet's oldest statements and transactions. */
const CLAIMED = 200
const ANALYZE_MS = 30_000

export const statement: View<{ id: string }, Owned<Statement>[]> = {
  name: 'statement',
  read({ core }, { id }) {
    const facts = core.inFlight.statement(id)
    return facts ? [statementOf(recordOf(facts, core.settings), core.settings)] : []
  },
  shown: statementFields,
  merge: owned,
  routes: {
    'statements/:id': async ({ ask, id }) =>
      found((await ask(statement, { id }))[0], 'No statement in flight has this id.'),
  },
}

export const diagnosis: View<string, Diagnosis> = {
  name: 'diagnose',
  async read({ survey, core }, id) {
    const answer = await survey.diagnose(id)
    if (answer.outcome !== 'ok') return answer
    const lasts = new Map(core.holders.all().map((each) => [idOf(each), each.last]))
    const blockers = answer.blockers.map((each) => {
      const last = lasts.get(each.connectionId ?? '')
      const same = last?.text.shape === each.shape
      return same
        ? {
            ...each,
            sql: excerptOf(recordOf(last, core.settings), core.settings, FILLED_LENGTH).filledSql,
          }
        : each
    })
    return { ...answer, blockers }
  },
  shown: only<Diagnosis>(
    ['outcome', 'reason', 'summary', 'waitEventType', 'waitEvent', 'blockedBy'],
    {
      blockers: blockerFields,
    },
  ),
  merge: 'owner',
  async complete(answer, ask) {
    if (answer.outcome !== 'ok' || answer.blockers.length === 0) return answer
    const all = await ask(glance, CLAIMED)
    return {
      ...answer,
      blockers: answer.blockers.map((each) => ({ ...each, ...claim(each, all) })),
    }
  },
  routes: { 'statements/:id/diagnosis': ({ ask, id }) => ask(diagnosis, id) },
}

/** `access` has masked these texts, which takes the planner's own syntax. */
const planFields = only<Plan>(['outcome', 'reason', 'plan', 'summary', 'warning'])

export const plan: View<string, Plan> = {
  name: 'explain',
  read: ({ monitor, access }, id) => monitor.explain(id, access),
  shown: planFields,
  merge: 'owner',
  routes: { 'statements/:id/plan': ({ ask, id }) => ask(plan, id) },
}

/** It runs the statement, so its route is an action. */
export const analysis: View<string, Plan> = {
  name: 'analyze',
  read: ({ monitor, core, access }, id) =>
    monitor.explain(id, {
      ...access,
      analyze: true,
      timeoutMs: Math.max(core.settings.cancelTimeoutMs, ANALYZE_MS),
    }),
  shown: planFields,
  merge: 'owner',
  acts: true,
  routes: {},
}

export const advice: View<string, Advice> = {
  name: 'advise',
  read: ({ monitor, access }, id) => monitor.advise(id, access),
  // An index is written from a masked proposal, and from nothing else.
  shown: only<Advice>(['outcome', 'reason', 'warning'], { indexes: whole }),
  merge: 'owner',
  routes: { 'statements/:id/advice': ({ ask, id }) => ask(advice, id) },
}
