// Index advice for a whole workload. The admin picks the shapes, and has each planned by the member that ran it.

import type { Models } from '../../core/models.js'
import type { Part, Proposal } from '../../core/proposal.js'
import {
  type Answer,
  adviseWorkload,
  NO_SAMPLE,
  plannable,
  proposeForShape,
} from '../../core/server/workload.js'
import { ORMS } from '../../orms/known/orms.js'
import { shapes as shapesView, worstShapes } from './shapes.js'
import { only, whole } from './shown.js'
import type { View } from './view.js'

/** Settings and inserts are among the costliest shapes too, and are passed over. */
const SPARE = 4
const DEFAULT_SHAPES = 50
const MAX_SHAPES = 500

/** Of this process's latest advice, for whoever waits for it. */
const progress = { done: 0, total: 0 }

type Proposals = Answer & { models?: [...Parameters<Models['set']>][]; warning?: string }

/** The query is the id of a shape's slowest call. The answer brings the models of the tables that it names. */
export const proposals: View<string, Proposals> = {
  name: 'proposals',
  async read({ core, access }, id) {
    const shape = core.timings.all().find(({ slowest }) => slowest?.id === id)
    const answer = shape
      ? await proposeForShape(core, shape.fingerprint, access.showValues)
      : NO_SAMPLE
    if (answer.outcome !== 'ok') return answer
    const tables = answer.proposals.map(({ table }) => table)
    return {
      ...answer,
      models: [...core.settings.models].filter(([, { table }]) => tables.includes(table)),
    }
  },
  shown: only<Proposals>(['outcome', 'reason', 'doubts', 'warning'], {
    proposals: only<Proposal>(
      ['schema', 'table', 'tableSql', 'partitions', 'taken', 'method', 'reason'],
      {
        parts: only<Part>(['sql', 'column', 'collation', 'operators', 'order']),
        costs: only([]),
      },
    ),
    models: whole,
  }),
  merge: 'owner',
  routes: {
    async advice(call) {
      const limit = Math.min(call.params.wholeNumber('limit') ?? DEFAULT_SHAPES, MAX_SHAPES)
      const shapes = plannable(
        (await worstShapes(call, 'total', SPARE * limit + 20)).timings,
        limit,
      )
      // A time range or a route has no slowest call of its own.
      const rows = await call.ask(shapesView, {
        fingerprints: shapes.map(({ fingerprint }) => fingerprint),
      })
      const samples = rows.toSorted((a, b) => b.maxMs - a.maxMs).filter(({ slowest }) => slowest)
      const models: Models = new Map()
      Object.assign(progress, { done: 0, total: shapes.length })
      return adviseWorkload(shapes, { models, orms: ORMS }, async ({ fingerprint }) => {
        const id = samples.find((each) => each.fingerprint === fingerprint)?.slowest?.id
        const answer = id === undefined ? NO_SAMPLE : await call.ask(proposals, id)
        for (const [name, model] of ('models' in answer && answer.models) || [])
          models.set(name, model)
        progress.done++
        return answer
      })
    },
  },
}

export const adviceProgress = (): typeof progress => ({ ...progress })
