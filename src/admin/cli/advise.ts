import { duration } from '../../base/duration.js'
import { escapeControls } from '../../base/text.js'
import { counted, number } from '../../base/words.js'
import type { WorkloadAdvice } from '../../core/types.js'
import { FORMATS, type Format, SQL_FORMAT } from '../../orms/known/index-formats.js'
import { brief, line, print, printJson } from '../../terminal/screen.js'
import { type Client, type Command, EXIT, Failure, queryOf } from './client.js'
import { timesOf } from './times.js'

const POLL_MS = 300

/** All but the indexes is a comment, so the output can be pasted whole. */
export const advise: Command = async (client, flags) => {
  const { json, limit, route } = flags
  const format = FORMATS.find(({ name }) => name === (flags.format ?? SQL_FORMAT.name))
  if (!format)
    throw new Failure(EXIT.usage, `--format takes ${FORMATS.map(({ name }) => name).join(', ')}.`)
  const query = queryOf({ limit, route, ...timesOf(flags) })
  const advice = await withProgress(
    client,
    client<WorkloadAdvice>('GET', `advice${query}`, (body) => 'indexes' in Object(body)),
  )
  if (json) printJson(advice)
  else print(linesOf(advice, format))
  return EXIT.ok
}

async function withProgress<Result>(client: Client, work: Promise<Result>): Promise<Result> {
  if (!process.stderr.isTTY) return work
  let shown = true
  const show = ({ done, total }: { done: number; total: number }) =>
    shown && process.stderr.write(`\r\u001b[KPlanned ${done} of ${counted(total, 'shape')}…`)
  const poll = () =>
    client<Parameters<typeof show>[0]>('GET', 'advice/progress', () => true).then(show, () => {})
  const timer = setInterval(poll, POLL_MS)
  process.stderr.write('Planning…')
  return work.finally(() => {
    shown = false
    clearInterval(timer)
    process.stderr.write('\r\u001b[K')
  })
}

function linesOf({ indexes, unchecked }: WorkloadAdvice, format: Format): string[] {
  const comment = (text: string) => `${format === SQL_FORMAT ? '--' : '//'} ${text}`
  const advised = indexes.flatMap((index) => {
    const { totalMs, fingerprints, routes, reason, table, writesPerHour, verified } = index
    const of = routes.length > 0 ? ` of ${routes.join(', ')}` : ''
    return [
      comment(
        `${duration(totalMs)} at stake, in ${counted(fingerprints.length, 'shape')}${of}: ${fingerprints.join(' ')}`,
      ),
      comment(reason),
      comment(
        `About ${number(writesPerHour)} rows an hour are written to ${table}. ${verified ? 'Verified' : 'Not verified'} with HypoPG.`,
      ),
      ...format.lines(index),
      '',
    ].map(escapeControls)
  })
  return [
    ...(indexes.length > 0
      ? advised
      : [comment('No index to advise for the shapes that were checked.')]),
    ...unchecked.flatMap(({ sql, reason }) => [
      escapeControls(comment(`Unchecked: ${reason}.`)),
      line(comment(`  ${brief(sql)}`)),
    ]),
  ]
}
