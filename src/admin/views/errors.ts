import type { Statement } from '../../core/types.js'
import { ago, brief, line, paint } from '../../terminal/screen.js'
import type { Owned } from '../answers.js'
import { DEFAULT_LIMIT, found } from './params.js'
import { statementFields } from './shown.js'
import { newest, owned, type View } from './view.js'

export const errors: View<{ limit?: number; id?: string }, Owned<Statement>[]> = {
  name: 'errors',
  read: ({ monitor }, { limit, id }) =>
    monitor.errors({ limit }).filter((each) => (id ?? each.id) === each.id),
  shown: statementFields,
  merge: owned,
  routes: {
    async errors({ ask, params }) {
      const limit = params.wholeNumber('limit') ?? DEFAULT_LIMIT
      return newest(await ask(errors, { limit }), limit)
    },
    'errors/:id': async ({ ask, id }) =>
      found(
        (await ask(errors, { id })).find((each) => each.id === id),
        'No error that is still kept has this id.',
      ),
  },
  listing: {
    command: 'errors',
    about: 'the latest statements that failed',
    none: 'No errors.',
    columns: (rows: Statement[]) =>
      rows.flatMap(({ id, startedAt, errorCode, error, tags, filledSql }) => [
        paint('bold', line([id, ago(startedAt), tags.route, errorCode].filter(Boolean).join('  '))),
        line(`  ${error}`),
        line(`  ${brief(filledSql)}`),
      ]),
  },
}
