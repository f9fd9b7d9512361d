import { words } from './keywords.js'

/** The words that servers, drivers and this package write their errors in. */
const ERROR_WORDS = words(`a aborted access acquire add administrator after all allowed already
  ambiguous an and another any argument array at auto be because been before bigint bind block boolean
  but by can cancel canceling cancelled cannot character check child clause clients closed column
  command commands concurrent conflict connect connection constraint contains convert corresponds
  could current data database date datetime deadlock decimal default delete denied dependencies
  detected did division do does doesn double due duplicate encoding end ended entry enum error exceeded
  execute execution exist exists failed fails field file for foreign found from function get got has
  have idle ignored in incorrect index input insert integer interrupted interval invalid is it json
  jsonb key killed large level limit list lock locked long lost malformed manual many max memory
  message missing must near new no not null number numeric obtain of on only operator or out overflow
  parameter parameters parent permission policy pool precision prepared query range read recovery
  refused relation request requires restarting row schema security sequence serialize server smallint
  sorry sql statement such supplies syntax t table terminated terminating text that the time timed
  timeout timestamp to too transaction truncated try trying type unexpectedly unique unknown until
  update use user uuid value varying version violates violation wait was when where with write you
  your zero zone`)

const WORD = /[\p{L}\p{N}_]+/gu
const QUOTED = /(?<![\p{L}\p{N}])(["'`]).*?\1(?![\p{L}\p{N}])/gsu
const BROKEN_CONSTRAINT = /^(?:23\d{3}|ER_DUP_ENTRY)$/
const CONSTRAINT = /(?:violates [a-z ]+ constraint|for key) (["'][\w.]+["'])$/

/**
 * A server's text with no value in it. Servers repeat values in too many ways to find them, so a word
 * stays only if it is part of the statement's shape or, outside quotes, of the `vocabulary`.
 */
export function maskWords(text: string, shape: string, vocabulary: ReadonlySet<string>): string {
  const known = new Set(shape.toLowerCase().match(WORD))
  const inShape = (word: string) => known.has(word.toLowerCase()) && !/^\d+$/.test(word)
  return text
    .replace(QUOTED, (quoted, mark) =>
      quoted.match(WORD)?.every(inShape) ? quoted : `${mark}?${mark}`,
    )
    .replace(WORD, (word) => (inShape(word) || vocabulary.has(word.toLowerCase()) ? word : '?'))
    .replace(/[^\p{L}\p{N}_\s"'`.,:;()[\]/-]/gu, '?')
    .replace(/\?(?:[\s.,:/-]*\?)+/g, '?')
}

/** The same for an error's message, which also keeps the name of a constraint that was broken. */
export function withoutValues(message: string, code: string | undefined, shape: string): string {
  const constraint = (BROKEN_CONSTRAINT.test(code ?? '') && CONSTRAINT.exec(message)?.[1]) || ''
  return (
    maskWords(message.slice(0, message.length - constraint.length), shape, ERROR_WORDS) + constraint
  )
}
