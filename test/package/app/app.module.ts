import { Injectable, Module } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { Args, McpModule, Tool } from 'perch-mcp';

class Terms {
  @IsInt() a!: number;
  @IsInt() b!: number;
}

@Injectable()
class Calculator {
  @Tool({ description: 'Adds two integers' })
  add(@Args() { a, b }: Terms) {
    return { sum: a + b };
  }
}

@Module({
  imports: [McpModule.forRoot({ name: 'calculator', version: '1.0.0', websocket: true })],
  providers: [Calculator],
})
export class AppModule {}
