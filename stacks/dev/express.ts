import { PrismaPg } from '@prisma/adapter-pg'
import express from 'express'
import { PrismaClient } from './generated/client.js'

const adapter = new PrismaPg({ connectionString: process.env.DATABASE_URL })
const prisma = new PrismaClient({ adapter })

express()
  .get('/users/:id', async (_, response) => {
    for (const id of [1, 2, 3]) await prisma.user.findFirst({ where: { id } }) // prisma
    response.end()
  })
  .listen(Number(process.env.PORT), '127.0.0.1')
