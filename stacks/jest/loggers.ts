// Compiled, never run.
import pino from 'pino'
import { sqlMonitor } from 'sql-monitor'
import winston from 'winston'

sqlMonitor({ log: pino() })
sqlMonitor({ log: winston })
sqlMonitor({ log: winston.createLogger() })
sqlMonitor({ log: { info: ({ statement }, line) => [statement.sql.length, line.length] } })
sqlMonitor({ log: (line, statement) => [statement.sql.length, line.length] })
// @ts-expect-error: a logger has an info method
sqlMonitor({ log: {} })
