import { IsNotEmpty, IsPositive, IsString } from 'class-validator';

export class Order {
  @IsString()
  @IsNotEmpty()
  item!: string;

  @IsPositive()
  amount!: number;
}
